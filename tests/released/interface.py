"""`python -m tests.released.interface` adds what is new to interface.json, and changes nothing."""

import inspect
import json
import operator
import re
from pathlib import Path

import typer

import epigames as eg
from epigames.cli import app
from epigames.core.rules import RULES
from epigames.games import GAMES
from epigames.scenario.catalogue import bundled_names
from epigames.scenario.writing import toml_value
from tests.helpers import ROOT

RECORD = Path(__file__).with_name("interface.json")


def public_names():
    """Those of the API reference, with their members."""
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    for name, members in re.findall(r"::: epigames\.(\S+)\n(?:.*members: \[(.*)\])?", page):
        yield from (name, *(f"{name}.{member}" for member in members.split(", ") if member))


def promises():
    """One line for each thing that a program may use. An optional addition alters no line."""
    found = {f"scenario {name}": "exists" for name in bundled_names()}
    for name in public_names():
        value, found[name] = operator.attrgetter(name)(eg), "exists"
        if callable(value) and name not in ("InputError", "Network"):  # ours alone to make
            found |= _arguments(name, inspect.signature(value).parameters.values())
    for name, command in typer.main.get_command(app).commands.items():
        needed = [option.opts[0] for option in command.params if option.required]
        found[f"epigames {name}"] = f"needs {needed}"
        for option in command.params:
            for flag in option.opts + option.secondary_opts:
                kind = f"{'repeated ' * option.multiple}{'value' if option.metavar else 'switch'}"
                found[f"epigames {name} {flag}"] = f"{kind} = {option.default!r}"
    for name in GAMES:
        for key, value in eg.Scenario(name).settings.items():
            found[f"game {name} {key}"] = "unset" if value is None else toml_value(value)
    return found | {f"rule {name}": "exists" for name in RULES}


def _arguments(name, parameters):
    needed = [p.name for p in parameters if p.default is p.empty and p.kind != p.VAR_KEYWORD]
    found = {f"{name}()": f"needs {needed}"}
    for position, p in enumerate(parameters):
        place = f" {position}" * (p.kind <= p.POSITIONAL_OR_KEYWORD)
        default = f" = {p.default!r}" * (p.default is not p.empty)
        found[f"{name}({p.name})"] = f"{p.kind.description}{place}{default}"
    return found


if __name__ == "__main__":
    released = json.loads(RECORD.read_text(encoding="utf-8")) if RECORD.exists() else {}
    text = json.dumps(promises() | released, indent=0, sort_keys=True)
    RECORD.write_text(text + "\n", encoding="utf-8")
