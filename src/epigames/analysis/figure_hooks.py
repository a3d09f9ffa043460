"""What figures ask of a game. The answers go into its results, to be drawn without the game."""

import dataclasses
import json
from typing import Any

from epigames.analysis.results import checked_metric
from epigames.errors import unknown
from epigames.model.game import Game
from epigames.model.hooks import Hooks
from epigames.model.outputs import Output, Panel, briefing_of


class FigureHooks(Hooks):
    """`panels` are the figure's rows. Without any it shows all states, and each group's policy."""

    panels: tuple[Panel, ...] = ()

    def action_names(self) -> dict[str, str]:
        """Actions in words, where their labels do not speak for themselves."""
        return {}

    def all_outputs(self) -> dict[str, Output]:
        return {
            "infected": Output("Share infected"),
            "new_infections": Output("New infections per person per day"),
            "reward": Output("Mean daily reward"),
            **self.game.outputs,
        }


def _briefing(game: Game) -> dict[str, Any] | None:
    if not (briefing := briefing_of(game)):
        return None
    outputs = {part: getattr(briefing, part) for part in ("load", "capacity", "behaviour")}
    for name in set(outputs.values()) - set(game.outputs):
        raise unknown("output in `briefing`:", name, game.outputs)
    metrics = [checked_metric(name, game) for name in briefing.metrics]
    if briefing.capacity_setting not in ("", *game.parameters()):
        raise unknown("parameter in `briefing`:", briefing.capacity_setting, game.parameters())
    return outputs | {
        "metrics": metrics,
        "load_peak": game.outputs[briefing.load].peak,
        "behaviour_total": game.outputs[briefing.behaviour].total,
    }


def figure_description(game: Game) -> str:
    hooks = FigureHooks(game)
    panels = hooks.panels or (
        Panel("states", "Share of people", game.states),
        *(
            Panel("policy", f"Choices: {game.state_names.get(g, g)}", (g,), bool(game.places))
            for g in game.groups
            if game.own_menus.get(g) != ()
        ),
    )
    return json.dumps(
        {
            "panels": [dataclasses.asdict(panel) for panel in panels],
            "state_names": dict(game.state_names),
            "action_names": hooks.action_names(),
            "rows": {group: game.row_label(group, "{place}") for group in game.groups},
            "place": game.places.dimension if game.places else None,
            "briefing": _briefing(game),
        }
    )
