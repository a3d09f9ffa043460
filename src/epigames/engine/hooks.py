"""What the engine asks of a game whose shares are kept per action."""

from collections.abc import Callable

from jax import Array

from epigames.model.game import Policy, Shares
from epigames.model.hooks import Hooks


class SwitchHooks(Hooks):
    def carried(self, shares: Shares, revise: Callable[[str, Array], Array]) -> Shares | None:
        """`revise(group, mass)` applied to each share. None where they need no revising.

        This is how people take their state along when they switch.
        """
        return None

    def after_reset(self, shares: Shares, policy: Policy) -> Shares:
        """The shares once everybody has jumped to `policy`."""
        return shares
