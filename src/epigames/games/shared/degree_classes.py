"""A population in classes by degree, each with its own menu of strategies."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from epigames.errors import InputError
from epigames.model import domains
from epigames.model.domains import NONNEGATIVE, PROBABILITY, ArrayOf, Count, Either, ListOf
from epigames.model.game import Game, Places
from epigames.model.individuals import HeldActions
from epigames.model.parameters import declare

EVERYONE = "everyone"
LAYOUT = {"assumed": True, "structural": True, "constant": True}
LEVELS = ListOf(PROBABILITY, 100)
STRATEGIES = Either(
    (LEVELS, ListOf(LEVELS)),
    "a rising list of numbers from 0 to 1 for all degrees; or one such list per degree",
)


class DegreeClassGame(Game, HeldActions):
    """The layout of Liu, Zhao and Zhu, §II-A. Arrays run over (degree, strategy)."""

    degrees: tuple[int, ...] = declare(
        (4, 10), "d", "The degree of each class", ListOf(Count(0, 1_000_000)), **LAYOUT
    )
    degree_shares: Array = declare(
        (0.7, 0.3),
        "m^d",
        "Share of people in each class",
        ArrayOf(PROBABILITY),
        assumed=True,
        constant=True,
    )
    poisson_mean: float | None = declare(
        None, "", "In place of the two lists: Poisson degrees", domains.POSITIVE, constant=True
    )
    power_law_exponent: float | None = declare(
        None, "", "In place of the two lists: m^d ∝ d^−exponent", NONNEGATIVE, constant=True
    )
    min_degree: int = declare(
        1, "", "The lowest Poisson or power-law degree", Count(0, 9_999), **LAYOUT
    )
    max_degree: int = declare(50, "", "The highest such degree", Count(1, 10_000), **LAYOUT)
    strategies: tuple[Any, ...] = declare(
        ((0.1, 0.4, 0.7), (0.2, 0.6)),
        "s",
        "The levels of inactivity on offer",
        STRATEGIES,
        **LAYOUT,
    )

    def __check_init__(self) -> None:
        if self.poisson_mean is not None and self.power_law_exponent is not None:
            raise InputError("Give poisson_mean or power_law_exponent, not both.")
        if self._listed:
            domains.check_sum("degree_shares", self.degree_shares)
            if not len(self.degrees) == len(set(self.degrees)) == len(self.degree_shares):
                raise InputError("Give distinct degrees, and as many degree_shares as degrees.")
            if not np.dot(self.degrees, self.degree_shares):
                raise InputError("Nobody has a link: give a degree above 0 a share above 0.")
        elif not (1 if self.poisson_mean is None else 0) <= self.min_degree <= self.max_degree:
            raise InputError(
                "Give a min_degree of at most max_degree, and above 0 for a power law."
            )
        if len(self.strategy_sets) != len(self.classes):
            raise InputError(
                f"strategies has {len(self.strategies)} lists, but there are {len(self.classes)} "
                "degrees: give one list per degree, or one for all, such as [0.1, 0.4, 0.7]."
            )
        if any(np.diff(levels).min(initial=1) < 1e-9 for levels in set(self.strategy_sets)):
            raise InputError("Give each list of strategies in rising order, without repeats.")

    @property
    def _listed(self) -> bool:
        return self.poisson_mean is None and self.power_law_exponent is None

    @property
    def classes(self) -> tuple[int, ...]:
        return self.degrees if self._listed else tuple(range(self.min_degree, self.max_degree + 1))

    def class_shares(self) -> Array:
        """m^d. A named distribution is cut to its range of degrees, and scaled to add up to 1."""
        d, weights = np.array(self.classes, dtype=float), self.degree_shares
        if self.poisson_mean is not None:
            logarithm = d * jnp.log(self.poisson_mean) - gammaln(d + 1)
            weights = jnp.exp(logarithm - logarithm.max())
        elif self.power_law_exponent is not None:
            weights = jnp.power(d / d[0], -self.power_law_exponent)
        return weights / weights.sum()

    def for_degrees(self, degrees: np.ndarray, shares: np.ndarray) -> dict[str, Any]:
        menus = self.strategy_sets
        return {
            "degrees": degrees,
            "degree_shares": shares,
            "poisson_mean": None,
            "power_law_exponent": None,
            "strategies": [menus[index] for index in self.nearest_classes(degrees)],
        }

    def nearest_classes(self, degrees: np.ndarray) -> np.ndarray:
        order, rising = np.argsort(self.classes), np.sort(self.classes)
        return order[np.searchsorted((rising[1:] + rising[:-1]) / 2, degrees)]

    @property
    def strategy_sets(self) -> tuple[tuple[float, ...], ...]:
        per_degree = isinstance(self.strategies[0], tuple)
        return self.strategies if per_degree else (self.strategies,) * len(self.classes)

    @property
    def inactivity(self) -> np.ndarray:
        """s by degree and strategy. Short menus are padded with 1."""
        width = max(map(len, self.strategy_sets))
        return np.array([levels + (1.0,) * (width - len(levels)) for levels in self.strategy_sets])

    def available(self) -> np.ndarray:
        counts = np.array([len(levels) for levels in self.strategy_sets])
        return np.arange(counts.max()) < counts[:, None]

    @property
    def places(self) -> Places:
        return Places("degree", self.classes)

    @property
    def actions(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(_labels(sorted(set().union(*self.strategy_sets)))))

    def row_label(self, group: str, place: Any) -> str:
        return f"degree-{place}"

    def menus(self) -> dict[str, tuple[str, ...]]:
        pairs = zip(self.classes, self.strategy_sets, strict=True)
        return {self.row_label(EVERYONE, degree): _labels(levels) for degree, levels in pairs}

    def action_names(self) -> dict[str, str]:
        return {action: f"inactivity {action}" for action in self.actions}

    def notes(self) -> list[str]:
        if (
            self.poisson_mean is None
            or self.poisson_mean + 4 * self.poisson_mean**0.5 <= self.max_degree
        ):
            return []
        return [
            f"Warning: max_degree = {self.max_degree} cuts off part of the Poisson distribution."
        ]


def _labels(levels: Any) -> tuple[str, ...]:
    return tuple(f"{level:.12g}" for level in levels)
