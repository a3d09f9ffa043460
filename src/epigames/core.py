"""For programs that import from `epigames.core`, as in `from epigames.core.game import Places`."""

import importlib
import sys

_HOMES = {
    **{name: name for name in ("domains", "game", "individuals", "outputs", "parameters")},
    **{name: f"markov.{name}" for name in ("beliefs", "movement", "values", "zones")},
    "markov": "markov.game",
    "learning": "learning.rule",
    "rules": "learning.bundled",
}

for name, home in _HOMES.items():
    module = importlib.import_module(f"epigames.model.{home}")
    globals()[name] = sys.modules[f"{__name__}.{name}"] = module
