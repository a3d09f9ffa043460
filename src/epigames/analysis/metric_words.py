"""Every metric in plain words. A game's own are declared with its outputs."""

from epigames.model.game import Game
from epigames.model.outputs import Metric

COMMON = {
    "peak_infected": Metric(
        "Infected at the peak", "share of people", "Most who are infectious at once", "people"
    ),
    "peak_day": Metric("Day of the peak", "day", "When most people are infectious", better=""),
    "total_infections": Metric(
        "Infections", "per person", "All infections, noticed or not, repeats too", "infections"
    ),
    "welfare": Metric(
        "Welfare",
        "mean daily reward",
        "What people feel that a day brings, less its costs to them. It has no public costs",
        better="higher",
    ),
    "cost": Metric("Cost", "in the levers' prices", "What the policy costs the planner"),
    "early_extinction": Metric(
        "Dying out early", "share of runs", "It ends before it takes off", better="higher"
    ),
    "extinction": Metric(
        "Dying out", "share of runs", "Nobody is infected at the end", better="higher"
    ),
    "mean_field_gap": Metric(
        "Gap to the mean field",
        "share of people",
        "How far a run's infected share typically lies from that of an endless population",
        better="",
    ),
}


def words_of(name: str, game: Game) -> Metric:
    for output in game.outputs.values():
        if name in (output.total, output.peak):
            label = name.replace("_", " ").capitalize()
            how = "at its highest" if name == output.peak else "summed over the days"
            return output.metric or Metric(label, "per person", f"{output.label}, {how}", better="")
    if name in COMMON:
        return COMMON[name]
    state = name.removeprefix("final").removeprefix("_")
    who = game.state_names.get(state, state) or "in each state"
    return Metric(f"At the end: {who}", "share of people", "As the run ends", "people", better="")


def metric_attributes(name: str, game: Game) -> dict[str, str]:
    """A result carries the words, so that it can be shown without its game."""
    name, _, stratum = name.partition("@")
    words = words_of(name, game)
    label = words.label + f" in {stratum}" * bool(stratum)
    unit = f" {words.unit}" if words.unit.startswith("per ") else f" ({words.unit})"
    return {
        "role": "metric",
        "long_name": label + unit * (words.unit not in label.lower()),
        "label": label,
        "unit": words.unit,
        "meaning": words.meaning,
        "counts": "" if stratum else words.counts,
        "better": words.better,
        "scale": "relative" if words.is_relative else "absolute",
    }
