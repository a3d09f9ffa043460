"""Closed forms hold for one game, within their assumptions."""

from typing import Any

from epigames.errors import InputError
from epigames.model.strata.stratified import strata_of


def require(game: Any, name: str, *positive: str) -> None:
    """Refuse another game, or one in which any of the parameters `positive` is 0."""
    if getattr(game, "name", None) != name:
        raise InputError(f"This closed form takes the game of a '{name}' scenario: scenario.game.")
    if strata_of(game):
        raise InputError("This closed form is for one kind of person. Leave out [strata].")
    for parameter in positive:
        if getattr(game, parameter) <= 0:
            raise InputError(f"This closed form assumes that {parameter} is above 0. Raise it.")
