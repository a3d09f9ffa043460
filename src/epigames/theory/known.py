"""The closed forms that an analysis may ask for, whichever game it has."""

import jax.numpy as jnp

from epigames.games.herd import EVERYONE, Herd
from epigames.model.game import Game, Policy, Shares
from epigames.theory import herd


def known_equilibrium(game: Game) -> tuple[Shares, Policy] | None:
    if type(game) is not Herd or game.recovery == 0:
        return None
    policy = herd.equilibrium(game)
    infected = jnp.asarray(herd.steady_state(game, policy).prevalence)
    return {"S": 1 - infected, "I": infected}, {EVERYONE: jnp.asarray(policy)}
