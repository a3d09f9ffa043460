"""Write each game's parameter table into its page: `make docs`."""

import re
from pathlib import Path

import epigames as eg
from epigames.games import GAMES
from epigames.scenario.writing import toml_value

PAGES = Path(__file__).parent / "games"


def parameter_table(name: str) -> str:
    rows = ["| Parameter | Symbol | Default | Meaning | Allowed |", "|---|---|---|---|---|"]
    for key, p in GAMES[name].parameters().items():
        default = "none" if p.default is None else f"`{toml_value(p.default)}`{' †' * p.assumed}"
        rows.append(f"| `{key}` | {p.symbol} | {default} | {p.meaning} | {p.domain} |")
    settings = eg.Scenario(name).settings
    own = {key: value for key, value in settings.items() if not key.startswith("parameters.")}
    others = ", ".join(f"`{key} = {toml_value(value)}`" for key, value in sorted(own.items()))
    return "\n".join([*rows, "", f"Other defaults: {others}."])


def page(name: str) -> str:
    text = (PAGES / f"{name}.md").read_text(encoding="utf-8")
    table = f"<!-- parameters -->\n{parameter_table(name)}\n<!-- end -->"
    return re.sub(r"<!-- parameters -->.*<!-- end -->", lambda _: table, text, flags=re.DOTALL)


if __name__ == "__main__":
    for game in GAMES:
        (PAGES / f"{game}.md").write_text(page(game), encoding="utf-8")
