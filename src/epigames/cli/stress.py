"""`epigames stress`."""

import textwrap
from typing import Annotated, Any

import typer

from epigames.cli import options, terminal
from epigames.cli.request import Request


def stress(
    request: Request,
    metric: options.Metric = "peak_infected",
    draws: Annotated[
        int, typer.Option(metavar="N", help="How many draws of the parameters.")
    ] = 256,
    seed: options.Seed = 0,
) -> None:
    """Test whether each variant's effect survives other steps, rules, beliefs and parameters.

    Example: epigames stress vaccination-testing --metric peak_infected
    """
    from epigames.analysis.stress import stress as run_stress
    from epigames.report.tables import Table

    scenario = request.scenario
    folder = request.folder("stress", ["stress.csv"])
    with terminal.progress("Stressing") as progress, terminal.interruptible():
        result = run_stress(scenario, metric, draws=draws, seed=seed, progress=progress)
    terminal.print_notes(result.attrs["notes"])

    columns = {
        "trial_baseline": "baseline",
        "trial_difference": "difference",
        "trial_spread": "spread",
        **({"trial_departure": "departure"} if scenario["posterior"] else {}),
        "outcome": "outcome",
    }
    frame = result[list(columns)].to_dataframe(["variant", "trial"]).rename(columns=columns)
    frame = frame[frame.outcome != ""].reset_index()
    table, sentences = Table.of(frame), result.sentence.values.tolist()

    def comparison(name: str) -> dict[str, Any]:
        one = result.sel(variant=name)
        return {
            key: one[key].item() for key in ("difference", "verdict", "agreement", "sentence")
        } | {
            "reversed_by": one.check.values[one.reversed_by.values].tolist(),
            "trials": frame[frame.variant == name].drop(columns="variant").to_dict("records"),
        }

    def document() -> dict[str, Any]:
        comparisons = {name: comparison(name) for name in result.variant.values.tolist()}
        notes = result.attrs["notes"].splitlines()
        return {"metric": metric, "comparisons": comparisons, "notes": notes}

    request.show([table], document)
    if not request.as_json:
        print(
            *(textwrap.fill(text, break_on_hyphens=False) for text in sentences),
            sep="\n\n",
            end="\n\n",
        )
    if folder:
        flags, csv = {"metric": metric, "draws": draws, "seed": seed}, {"stress.csv": [frame]}
        request.save(folder, request.files(result, csv, [table], "stress", flags, sentences))
