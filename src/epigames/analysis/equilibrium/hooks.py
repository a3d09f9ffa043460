"""What the search for equilibria asks of a game."""

import numpy as np

from epigames.model.game import Game, Policy, Shares
from epigames.model.hooks import Hooks
from epigames.theory.known import known_equilibrium


def availability(game: Game) -> np.ndarray:
    """Which entries of the policy may be used, along (group, ..., action)."""
    return np.stack([game.available_to(group) for group in game.groups])


class SearchHooks(Hooks):
    def normalise(self, shares: Shares) -> Shares:
        """Positive numbers scaled to be valid shares."""
        total = sum(share.sum() for share in shares.values())
        return {state: share / total for state, share in shares.items()}

    def without_switching(self) -> Game:
        """The game whose Nash equilibria stand for this one's. At those, nobody switches."""
        return self.game

    def equilibrium_guess(self) -> tuple[Shares, Policy] | None:
        """A Nash equilibrium by other means, for when the general search is too large."""
        return known_equilibrium(self.game)
