"""Hooks: what only one caller asks of a game. Each caller keeps its own, with their defaults."""

import functools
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
        if is_hook and Hooks.answers(self.game, name):
            return getattr(self.game, name)
        return super().__getattribute__(name)

    @staticmethod
    def answers(game: Any, name: str) -> bool:
        """Whether a game, or a class of games, has its own version of a hook."""
        member = inspect.getattr_static(game, name, _Default)
        is_default = member is _Default or isinstance(member, _Default)
        return not is_default and name not in game.parameters()


class _Default:
    def __init__(self, protocol: str) -> None:
        self.protocol = protocol

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, game: Any, owner: type) -> Any:
        hooks = pkgutil.resolve_name(f"epigames.{self.protocol}")
        if not callable(default := getattr(hooks, self.name)):
            return default

        @functools.wraps(default)
        def method(self: Any, *arguments: Any, **keywords: Any) -> Any:
            return default(hooks(self), *arguments, **keywords)

        return method.__get__(game, owner)


def _defaults(protocol: str, count: int) -> list[Any]:
    return [_Default(protocol) for _ in range(count)]


class Inherited:
    """Lets a released subclass of `Game` reach these defaults, as by `super().normalise(shares)`.

    New hooks do not belong here.
    """

    [initial_fractions] = _defaults("scenario.defaults:StartHooks", 1)
    carried, after_reset = _defaults("engine.hooks:SwitchHooks", 2)
    panels, action_names, all_outputs = _defaults("analysis.figure_hooks:FigureHooks", 3)
    rations, in_a_crowd, chances, meetings, carriers = _defaults(
        "analysis.crowd.hooks:CrowdHooks", 5
    )
    normalise, without_switching, equilibrium_guess = _defaults(
        "analysis.equilibrium.hooks:SearchHooks", 3
    )
