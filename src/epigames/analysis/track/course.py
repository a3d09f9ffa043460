"""What the members say of the epidemic on a date, seen or not."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from epigames.analysis.crowd.hooks import CrowdHooks
from epigames.analysis.run import reproduction
from epigames.analysis.track.ensemble import Ensemble
from epigames.analysis.track.passage import Packed, Settings
from epigames.analysis.track.world import World
from epigames.engine.batching import compiled
from epigames.engine.dynamics import Model, SocialState
from epigames.engine.loop import model_at
from epigames.model.outputs import briefing_of
from epigames.model.parameters import keyed
from epigames.scenario.tracking import is_of_the_start

BANDS = (0.05, 0.5, 0.95)
MOST_PLACES = 20  # beyond which the reproduction number of every member takes too long


class Course:
    """The game's `quantities` other than its flows, and the factors and values that were tracked.

    Attributes:
        names: Of the quantities, once `bands` has been called.
    """

    def __init__(self, world: World) -> None:
        self.world, self.names = world, list[str]()
        game = world.scenario.game
        self.has_number = not game.places or len(game.places.labels) <= MOST_PLACES
        self._leaves, self._structure = jax.tree.flatten(
            jax.device_put(world.passage.daily.problem)
        )

    def bands(self, ensemble: Ensemble, day: int) -> np.ndarray:
        """Along (quantity, band)."""
        world, unknowns = self.world, ensemble.unknowns
        [tick] = world.passage.daily.ticks(day, day)
        arguments = self._leaves, tick, world.settings(unknowns), Packed(*ensemble[:3])
        try:
            program, names = _program(self._structure, self.has_number)
            rows, matrices = program(*arguments)
        except reproduction.NOT_DIFFERENTIABLE:
            if not self.has_number:
                raise
            self.has_number = False
            return self.bands(ensemble, day)
        found = dict(zip(names, np.asarray(rows).T, strict=True))
        if self.has_number:
            found.setdefault(reproduction.NAME, reproduction.spectral_radius(np.asarray(matrices)))
        tracked = keyed("drift", unknowns.factors(world.table)) | unknowns.values(world.table)
        found |= {
            key.replace("parameters.", ""): column
            for key, column in tracked.items()
            if not is_of_the_start(key)
        }
        self.names = list(found)
        ranks = (np.array(BANDS) * world.table.members).astype(int)
        return np.sort(list(found.values()))[:, ranks]


@functools.cache
def _program(structure: Any, with_number: bool) -> tuple[Callable[..., Any], list[str]]:
    """For all members at once; and the names of its columns, which tracing fills in."""
    names: list[str] = []

    def one(leaves: list[Array], tick: Array, settings: Settings, packed: Packed) -> Any:
        def described(model: Model) -> tuple[Array, Array | None]:
            state = packed.state(model)
            found = _quantities(model, state)
            names[:] = found
            matrix = reproduction.ReproductionHooks(model.game).next_generation
            return (
                jnp.stack(list(found.values())),
                matrix(state.shares, model.policy(state)) if with_number else None,
            )

        problem = settings.applied(jax.tree.unflatten(structure, leaves), 0)
        return model_at(problem, tick, [], described)

    return compiled(jax.vmap(one, (None, None, 0, 0))), names


def _quantities(model: Model, state: SocialState) -> dict[str, Array]:
    game, found = model.game, model.quantities(state)
    flows = list(game.transitions(state.shares, model.policy(state)))
    exposed = {source for source, _ in game.infection_flows(flows)}
    others = set(game.states) - exposed - set(CrowdHooks(game).carriers(flows))
    immune = (briefing.immune if (briefing := briefing_of(game)) else ()) or sorted(others)
    total = {"immune": sum((found[name] for name in immune), jnp.zeros(()))}
    return total | {name: value for name, value in found.items() if "->" not in name}
