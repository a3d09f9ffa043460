"""`epigames equilibrium`."""

from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from epigames.cli import options, terminal
from epigames.cli.ranges import parse_vary
from epigames.cli.request import Request
from epigames.errors import ComputationError, InputError

if TYPE_CHECKING:
    from xarray import Dataset

    from epigames.report.tables import Table
    from epigames.scenario.scenario import Scenario


class Shown(NamedTuple):
    """A result as the terminal, JSON and CSV have it. The last two are made only when asked for."""

    tables: list["Table"]
    json: Any
    frame: Any


def equilibrium(
    request: Request,
    logit: Annotated[bool, typer.Option("--logit", help="Logit, not Nash, equilibria.")] = False,
    foresight: Annotated[
        bool, typer.Option("--foresight", help="The path when people foresee the epidemic.")
    ] = False,
    discounted: Annotated[
        bool, typer.Option("--discounted", help="With --foresight: apply the game's discount.")
    ] = False,
    vary: options.Vary = None,
    starts: Annotated[
        int, typer.Option(metavar="N", help="Random starts to add to the usual ones.")
    ] = 0,
    seed: options.Seed = 0,
) -> None:
    """Find the baseline's equilibria, each with a certificate.

    Example: epigames equilibrium protection --vary protection_cost=1:9:81
    """
    from epigames.analysis.equilibrium.foresight import foresight as with_foresight
    from epigames.analysis.equilibrium.stationary import equilibria

    if foresight and (logit or vary or starts):
        raise InputError("--foresight does not go with --logit, --vary or --starts. Drop one.")
    if discounted and not foresight:
        raise InputError(
            "--discounted goes with --foresight. Stationary equilibria always discount."
        )
    scenario = request.scenario
    command, csv = (
        ("foresight", "trajectories.csv") if foresight else ("equilibrium", "equilibria.csv")
    )
    folder = request.folder(command, [csv])
    try:
        with terminal.progress("Searching") as progress, terminal.interruptible():
            if foresight:
                result = with_foresight(scenario, discounted=discounted, seed=seed)
            else:
                axes = parse_vary(vary)
                result = equilibria(
                    scenario, axes, logit=logit, starts=starts, seed=seed, progress=progress
                )
    except ComputationError as error:
        if error.attempt is not None:
            _show_attempt(error.attempt, scenario, request)
        raise

    terminal.print_notes(result.attrs["notes"])
    shown = _plans(result) if foresight else _points(result, scenario)
    request.show(shown.tables, shown.json)
    if folder:
        flags = {"logit": logit, "foresight": foresight, "discounted": discounted, "vary": vary}
        more = {"starts": starts or None, "seed": seed}
        files = request.files(
            result, {csv: shown.frame()}, shown.tables, "equilibrium", flags | more
        )
        request.save(folder, files)


def _points(result: "Dataset", scenario: "Scenario") -> Shown:
    from epigames.report import equilibrium_tables as tables

    varied, menus = result.infected.ndim - 1, scenario.game.menus()
    if not varied:
        rest = tables.rest_points(result)
        shown = [tables.points_table(result, "Equilibria")]
        if rest.sizes["equilibrium"]:
            shown.append(
                tables.points_table(rest, "Rest points of imitation that are no equilibria")
            )
    else:
        shown = [tables.bifurcations_table(result) if varied == 1 else tables.regimes_table(result)]

    def json() -> dict[str, Any]:
        document: dict[str, Any] = {"equilibria": tables.points_json(result, menus)}
        if varied < 2:
            document["rest_points"] = tables.points_json(tables.rest_points(result), menus)
        if varied:
            document["regimes"] = result.regime.to_dataframe().reset_index().to_dict("records")
        if varied == 1:
            document["bifurcations"] = tables.bifurcations_frame(result).to_dict("records")
        return document

    return Shown(shown, json, lambda: [tables.points_frame(result)])


def _plans(result: "Dataset") -> Shown:
    from epigames.report.equilibrium_tables import plan_json
    from epigames.report.tables import Table, tidy_frames

    summary = result[["exploitability", "total_reward"]].assign(
        peak_infected=result.infected.max("time")
    )
    gap = result.welfare_gap.item()
    caption = f"A planner gains {gap:.4g} in total reward per person."

    def json() -> dict[str, Any]:
        own, planner = (plan_json(result.sel(run=run)) for run in ("equilibrium", "planner"))
        return own | {"planner": planner, "welfare_gap": gap}

    table = Table.of(summary.to_dataframe().reset_index(), caption)
    return Shown([table], json, lambda: tidy_frames(result))


def _show_attempt(attempt: "Dataset", scenario: "Scenario", request: Request) -> None:
    from epigames.report import equilibrium_tables as tables

    caption = "The best attempt, which is NOT an equilibrium"
    if "time" in attempt.dims:
        table = tables.Table(
            ["exploitability"], [[f"{attempt.exploitability.item():.3g}"]], caption
        )
        document = {"best_attempt": tables.plan_json(attempt)}
    else:
        attempt = attempt.expand_dims("equilibrium")
        table = tables.points_table(attempt, caption)
        best = next(iter(tables.points_json(attempt, scenario.game.menus())), None)
        document = {"equilibria": [], "rest_points": [], "best_attempt": best}  # type: ignore[dict-item]
    request.show([table], lambda: document)
