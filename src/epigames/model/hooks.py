"""Hooks: what only one caller asks of a game. Each caller keeps its own, with their defaults."""

import inspect
import pkgutil
from typing import Any


class Hooks:
    """One caller's protocol, bound to a game. A subclass lists the members, with their defaults.

    A game answers by having a member of the same name. A parameter is never an answer.
    """

    def __init__(self, game: Any) -> None:
        self.game = game

    def __getattribute__(self, name: str) -> Any:
        is_hook = name in vars(type(self)) and not name.startswith("_")
        if is_hook and Hooks.answers(type(self.game), name):
            return getattr(self.game, name)
        return super().__getattribute__(name)

    @staticmethod
    def answers(game: Any, name: str) -> bool:
        """Whether a class of games has its own version of a hook."""
        member = inspect.getattr_static(game, name, _Default)
        is_default = member is _Default or isinstance(member, _Default)
        return not is_default and name not in game.parameters()


class Inherited:
    """Lets a released subclass of `Game` reach these defaults, as by `super().normalise(shares)`.

    Nothing in epigames does, and new hooks do not belong here.
    """


class _Default:
    def __init__(self, protocol: str, name: str) -> None:
        self.protocol, self.name = f"epigames.{protocol}", name

    def __get__(self, game: Any, owner: type) -> Any:
        hooks = pkgutil.resolve_name(self.protocol)
        default = getattr(hooks, self.name)

        def method(self: Any, *arguments: Any, **keywords: Any) -> Any:
            return default(hooks(self), *arguments, **keywords)

        return method.__get__(game, owner) if callable(default) else default


for _protocol, _names in {
    "engine.hooks:SwitchHooks": "carried after_reset",
    "scenario.defaults:StartHooks": "initial_fractions",
    "analysis.figure_hooks:FigureHooks": "panels action_names all_outputs",
    "analysis.crowd.hooks:CrowdHooks": "rations in_a_crowd chances meetings carriers",
    "analysis.equilibrium.hooks:SearchHooks": "normalise without_switching equilibrium_guess",
}.items():
    for _name in _names.split():
        setattr(Inherited, _name, _Default(_protocol, _name))
