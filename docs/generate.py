"""`make docs`: rewrite the parameter tables, the page of options, and the front figure."""

import re
from pathlib import Path

import typer
from matplotlib.figure import Figure

import epigames as eg
from epigames.cli import app
from epigames.games import GAMES
from epigames.report.figures.plot import rendered
from epigames.report.figures.style import pen
from epigames.scenario.writing import toml_value

DOCS = Path(__file__).parent
PAGES = DOCS / "games"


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


def options_page() -> str:
    lines = [
        "# Options",
        "",
        "What `epigames COMMAND --help` prints. See also [commands](commands.md).",
    ]
    for name, command in typer.main.get_command(app).commands.items():
        lines += ["", f"## {name}", "", command.short_help, ""]
        lines += ["| Option | Meaning | Default |", "|---|---|---|"]
        for option in command.params:
            flags = option.opts + option.secondary_opts if option.opts[0].startswith("-") else []
            usage = " ".join([*flags, option.metavar or ""]).strip().replace("|", " or ")
            default = "" if option.default is None or option.default is False else option.default
            default = "required" if option.required else str(default).replace("True", "on")
            lines.append(f"| `{usage}` | {option.help} | {default} |")
    return "\n".join(lines) + "\n"


def draw_reacting(figure: Figure) -> None:
    free = eg.load("one-zone").set(variants={}, contact_limit=6, contact_limit_symptomatic=6)
    free = free.set(contact_limit_recovered=6, discount=0.9, step=0.05, days=120)
    figure.set_size_inches(8, 2.2)
    infected, contacts = figure.subplots(1, 2)
    for index, (label, rule) in enumerate(
        {"people react": "logit", "behaviour is fixed": "none"}.items()
    ):
        run = eg.simulate(free.set(rule=rule))
        infected.plot(run.time, run.infected, label=label, **pen(index))
        contacts.plot(run.time, run.contacts_unaware, **pen(index))
    infected.set(title="Share infected", xlabel="Day", ylim=(0, None), xlim=(0, 120))
    contacts.set(
        title="Daily contacts of people without symptoms",
        xlabel="Day",
        ylim=(0, None),
        xlim=(0, 120),
    )
    infected.legend()


if __name__ == "__main__":
    (DOCS / "options.md").write_text(options_page(), encoding="utf-8")
    (DOCS / "reacting.png").write_bytes(rendered(draw_reacting))
    for game in GAMES:
        (PAGES / f"{game}.md").write_text(page(game), encoding="utf-8")
