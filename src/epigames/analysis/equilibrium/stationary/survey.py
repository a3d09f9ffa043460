"""Propose points, certify them, and tell their stability: at one or many parameter values."""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from epigames.analysis import results
from epigames.analysis.equilibrium.hooks import SearchHooks
from epigames.analysis.equilibrium.stationary import search, settling, solvers
from epigames.analysis.equilibrium.stationary.certificate import Certificate, certify
from epigames.analysis.equilibrium.stationary.closed_classes import seeded
from epigames.analysis.equilibrium.stationary.solvers import Attempt, Point, Start
from epigames.analysis.equilibrium.stationary.stability import UNSTABLE, stability
from epigames.analysis.equilibrium.ties import USED
from epigames.engine.batching import concatenated, take
from epigames.engine.dynamics import Model
from epigames.errors import ComputationError
from epigames.model.learning.bundled import BestResponse, Logit
from epigames.model.strata.stratified import strata_of
from epigames.scenario.scenario import Scenario

ENDEMIC = 1e-12
SAME_POINT = 1e-7
BLURS_APART = 10  # nearer points may be one, which rounding has scattered
MOST_ROWS_DESCRIBED, MOST_WITH_STRATA = 4, 24


class Found(NamedTuple):
    """Points along one axis. `row` says at which of the parameter values each was found."""

    row: np.ndarray
    point: Point
    certificate: Certificate
    infected: np.ndarray
    kind: np.ndarray
    stability: np.ndarray
    singular: np.ndarray


class Survey:
    """The search for one scenario's stationary Nash points, or its logit points.

    `typical` holds a value of each setting that will vary, by which the method is chosen.
    """

    def __init__(
        self,
        scenario: Scenario,
        is_logit: bool,
        extra_starts: int,
        seed: int,
        typical: Mapping[str, float] | None = None,
    ) -> None:
        self.scenario, self.is_logit, self.final = scenario, is_logit, scenario.at_the_end()
        self.seed = seed
        game = self.final.game if is_logit else SearchHooks(self.final.game).without_switching()
        settings = {n: self.final[f"learning.{n}"] for n in Logit.parameters()}
        rule = Logit().with_values({name: v for name, v in settings.items() if v is not None})
        self.model = Model(game, rule)
        self.problem = dataclasses.replace(self.final.problem(), model=self.model)
        self.transient = settling.infection_is_transient(self.problem.with_values(typical or {}))
        self.tractable = search.unknowns(self.problem) <= search.MOST_UNKNOWNS
        self.enumerates = not (is_logit or self.transient) and search.supports(game) is not None
        guess = SearchHooks(game).equilibrium_guess
        self.offered = not (is_logit or self.enumerates) and guess() is not None
        self.batches = self.tractable and not (self.transient or self.offered)
        if self.batches:
            self.starts = search.starts(self.problem, is_logit, extra_starts, seed)

    @property
    def describes_choices(self) -> bool:
        """Whether a point's kind says which actions are in use. In a logit point all are."""
        game = self.model.game
        most = MOST_WITH_STRATA if strata_of(game) and not self.transient else MOST_ROWS_DESCRIBED
        return not self.is_logit and sum(map(bool, game.menus().values())) <= most

    def at(self, columns: Mapping[str, np.ndarray], rest_points: bool = True) -> Found:
        """The distinct stationary points; and for a row that has none, its best attempt."""
        found = self._judged(self._propose(columns), columns, rest_points)
        size = len(next(iter(columns.values()), [None]))
        lasting = found.row[found.certificate.certified & (found.stability != UNSTABLE)]
        if self.enumerates and len(doubtful := np.setdiff1d(np.arange(size), lasting)):
            # Where nothing stable turned up, a second method guards against a missed root.
            values = take(doubtful, dict(columns))
            starts = search.starts(self.problem, True, 0, self.seed)
            proposed = search.attempts(self.model, solvers.through_logit, starts, values)
            more = self._judged(proposed, values, rest_points)
            found = concatenated([found, more._replace(row=doubtful[more.row])])
        proof = found.certificate
        order = (proof.exploitability + proof.residual, ~proof.certified, ~proof.at_rest, found.row)
        found = take(np.lexsort(order), found)
        near = np.maximum(SAME_POINT, BLURS_APART * found.certificate.blur)
        found = take(~search.repeats(found.row, found.point, near), found)
        return take(self._one_of_each_continuum(found), found)

    def _judged(
        self, proposed: Attempt, columns: Mapping[str, np.ndarray], rest_points: bool
    ) -> Found:
        keep = search.distinct(proposed)
        empty = np.flatnonzero(~keep.any(1))
        keep[empty, np.nan_to_num(proposed.error[empty], nan=np.inf).argmin(1)] = True
        row, points = np.nonzero(keep)[0], take(keep, proposed.point)
        values = take(row, dict(columns))
        certificate = certify(self.model, points, values, self.is_logit)
        for reason in results.failure_reasons(certificate.faults, self.model.game, len(row)):
            if reason:
                raise results.failure(reason)
        if not rest_points and certificate.certified.any():
            row, points, values, certificate = take(
                certificate.certified, (row, points, values, certificate)
            )
        census = (certificate.census[state] for state in self.model.game.infectious)
        infected = np.sum([share.reshape(len(row), -1).sum(1) for share in census], axis=0)
        verdicts = stability(self.model, points, values, self.is_logit, self.final["step"])
        return Found(row, points, certificate, infected, self._kinds(points, infected), *verdicts)

    def _propose(self, columns: Mapping[str, np.ndarray]) -> Attempt:
        size = len(next(iter(columns.values()), [None]))
        rows = ({key: float(column[i]) for key, column in columns.items()} for i in range(size))
        if self.transient:
            return _stacked([self._reached(values) for values in rows])
        if self.offered:
            return _stacked([self._offered(values) for values in rows])
        if self.batches:
            nash = solvers.on_support if self.enumerates else solvers.through_logit
            solver: Any = solvers.logit if self.is_logit else nash
            return search.attempts(self.model, solver, self.starts, columns)
        raise ComputationError(
            f"This search has more than {search.MOST_UNKNOWNS:,} unknowns. Use fewer classes or "
            "actions, or run the scenario until it settles."
        )

    def _reached(self, values: dict[str, float]) -> list[Point]:
        model: Any = self.model.with_values(values)
        problem = self.scenario.set(values).problem()
        point = settling.settled(
            problem, model.game, model.rule if self.is_logit else BestResponse()
        )
        certified = certify(model, take(np.newaxis, point), {}, self.is_logit).certified[0]
        if certified or not self.tractable:
            return [point]
        start = Start(point, np.array(False), np.array(1.0))
        solver: Any = solvers.logit if self.is_logit else solvers.through_logit
        return [take((0, 0), search.attempts(model, solver, take(np.newaxis, start), {}).point)]

    def _offered(self, values: dict[str, float]) -> list[Point]:
        """The game's own guess, and the best response to a world without disease."""
        problem = self.problem.with_values(values)
        game = problem.model.game
        healthy = seeded(problem, 0.0, problem.initial_policy())
        payoffs = game.payoffs(healthy, problem.initial_policy())
        choice = {
            g: np.where(game.available_to(g), q, -np.inf).argmax(-1) for g, q in payoffs.items()
        }
        policy: Any = {g: np.eye(game.available().shape[-1])[best] for g, best in choice.items()}
        guess = SearchHooks(game).equilibrium_guess() or (healthy, policy)
        return jax.device_get([Point(healthy, policy), Point(*guess)])

    def _kinds(self, points: Point, infected: np.ndarray) -> np.ndarray:
        """Each point in words, such as "endemic; S: protect + unprotected; I: protect"."""
        game, endemic = self.model.game, infected > ENDEMIC
        menus = game.menus()
        if not self.describes_choices:
            return np.where(endemic, "endemic", "disease-free").astype(object)
        used = np.stack([points.policy[group] > USED for group in game.groups], 1)
        bits = np.column_stack([endemic, used.reshape(len(used), -1)])
        _, first, inverse = np.unique(
            np.packbits(bits, axis=1).view(f"V{-(-bits.shape[1] // 8)}").ravel(),
            return_index=True,
            return_inverse=True,
        )

        def words(index: int) -> str:
            parts = ["endemic" if endemic[index] else "disease-free"]
            rows = used[index].reshape(len(menus), -1)
            for (label, actions), row in zip(menus.items(), rows, strict=True):
                taken = itertools.compress(actions, row[game.columns(actions)])
                parts += [f"{label}: {' + '.join(taken)}"] * bool(actions)
            return "; ".join(parts)

        return np.array([words(index) for index in first], dtype=object)[inverse]

    @staticmethod
    def _one_of_each_continuum(found: Found) -> np.ndarray:
        keep, seen = np.ones(len(found.row), dtype=bool), set()
        for index in np.flatnonzero(found.singular):
            family = (found.row[index], found.kind[index], found.certificate.certified[index])
            keep[index] = family not in seen
            seen.add(family)
        return keep

    def notes(self, found: Found) -> list[str]:
        notes = [*self.scenario.source_notes(), *self.final.game.notes()]
        if self.scenario["change"]:
            notes.append("These are the equilibria of the values that hold after the last change.")
        if self.model.game is not self.final.game:
            notes.append(
                "At a Nash equilibrium nobody switches, so these are those of the form in which "
                "nothing is carried along. Logit equilibria keep the carrying."
            )
        if self.transient:
            notes.append(
                "Nobody returns to an infectious state here, so the equilibria are disease-free "
                "and may form a continuum. This is the one that the scenario reaches."
            )
        else:
            notes.append("These are the equilibria that the search found. There may be others.")
            if found.singular[found.certificate.certified].any():
                notes.append(
                    "Some of them are degenerate, as at a tie or a threshold, and may stand for a "
                    "continuum. One of each kind is listed."
                )
        if not self.tractable:
            notes.append(f"Stability is not computed beyond {search.MOST_UNKNOWNS:,} unknowns.")
        return notes + self._other_rule()

    def _other_rule(self) -> list[str]:
        """Stability is judged under one rule, which need not be the scenario's."""
        own, judged = self.scenario["learning.rule"], "logit" if self.is_logit else "replicator"
        if own == judged or self.transient:
            return []
        remedy = (
            "A run under it settles, if at all, at a logit equilibrium: for those, give --logit."
            if own == "logit"
            else "A run under it may leave a stable point, or settle at an unstable one: try it."
        )
        return [
            f'Warning: Stability is judged under the rule "{judged}", but the scenario has '
            f'"{own}". {remedy}'
        ]


def _stacked(rows: list[list[Point]]) -> Attempt:
    """Points that no iteration made, as attempts: the certificate alone will judge them."""
    points = jax.tree.map(
        lambda *leaves: np.reshape(leaves, (len(rows), -1, *np.shape(leaves[0]))),
        *(p for row in rows for p in row),
    )
    return Attempt(points, np.zeros((len(rows), len(rows[0]))))  # type: ignore[arg-type]
