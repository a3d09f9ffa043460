"""Forecasts as a hubverse hub asks for them, by the `tasks.json` of its own configuration."""

import datetime
import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from epigames.errors import WARNING, InputError, shown, unknown, within

LARGEST_FILE = 20_000_000
END_DATES = ("target_end_date", "target_date")
KINDS = {"death": r"death|died|mortal", "admission": r"admi|hosp", "case": r"\bcases?\b"}
"""What is counted, and the words by which an observation or a target shows it."""


@dataclass(frozen=True)
class Task:
    """One target's entry in one of the hub's sets of rounds.

    Attributes:
        round_column: The task id that holds a round's date.
        due: The days from that date to the last on which the hub takes a file.
        keys: The task ids that name the target, with their values.
        others: What else the same rounds require.
    """

    target: str
    keys: Mapping[str, Any]
    ids: Mapping[str, Mapping[str, Any]]
    quantile: Mapping[str, Any]
    round_column: str
    due: int
    others: tuple[str, ...]

    def allowed(self, name: str) -> list[Any]:
        return _listed(self.ids.get(name, {}))

    def round_after(self, origin: datetime.date) -> datetime.date | None:
        """The first that is still open once the origin's data are known, within a week."""
        rounds = sorted(map(datetime.date.fromisoformat, self.allowed(self.round_column)))
        return next((r for r in rounds if 0 < (r - origin).days + self.due <= 7), None)


class Hub:
    """A target of weekly counts, and who forecasts it.

    Args:
        observed: The name of the series that is forecast, which picks a `target` if none is given.
        model: As TEAM-MODEL.
    """

    def __init__(self, path: Path, observed: str, target: str | None, model: str) -> None:
        if not re.fullmatch(r"[\w+]+-[\w+]+", model, re.ASCII):
            raise InputError(f"--hub-model {shown(model)} is not allowed: give TEAM-MODEL.")
        self.path, self.model = path, model
        with within(str(path)):
            tasks = _tasks(path)
            self.target = target or _target_of(observed, tasks)
            self._tasks = [task for task in tasks if task.target == self.target]
            if not self._tasks:
                raise unknown("--hub-target", target, (task.target for task in tasks))

    def check_places(self, places: Iterable[str]) -> None:
        known = [code for task in self._tasks for code in task.allowed("location")]
        for place in places if known else ():
            if place not in known:
                raise InputError(
                    f"{self.path}: {unknown('location', place, known)} Give the hub's code with "
                    "--location, or in the column of --by."
                )

    def files(self, forecasts: pd.DataFrame) -> tuple[dict[str, pd.DataFrame], list[str]]:
        """From rows in the released layout: each round's file by its path in the hub, and notes."""
        found, missed = {}, []
        for text, rows in forecasts.groupby("reference_date"):
            origin = datetime.date.fromisoformat(str(text))
            rounds = [(date, task) for task in self._tasks if (date := task.round_after(origin))]
            for date, task in sorted(rounds, key=lambda pair: pair[0])[:1]:
                with within(f"{self.path}, round {date}"):
                    name = f"model-output/{self.model}/{date}-{self.model}.csv"
                    found[name] = _checked(_rows(rows, task, date), task)
            missed += [str(origin)] * (not rounds)
        lack = f"The hub has no round for data that end on {', '.join(missed)}."
        if not found:
            raise InputError(f"{self.path}: {lack} Give newer data, or its newest tasks.json.")
        return found, [f"The hub's target is '{self.target}'.", *[WARNING + lack] * bool(missed)]


def _listed(entry: Mapping[str, Any]) -> list[Any]:
    return [*(entry.get("required") or ()), *(entry.get("optional") or ())]


def _tasks(path: Path) -> list[Task]:
    try:
        with path.open("rb") as file:
            rounds = json.loads(file.read(LARGEST_FILE))["rounds"]
        tasks = [task for entry in rounds for task in _tasks_of(entry)]
        for task in tasks:  # so that a malformed one is refused now
            task.round_after(datetime.date.min), _listed(task.quantile["output_type_id"])
            list(map(_listed, task.ids.values()))
    except OSError as error:
        raise InputError(f"Cannot read it ({error.strerror}). Give a hub's tasks.json.") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(
            "This is no hub's configuration. Give its hub-config/tasks.json."
        ) from None
    if not tasks:
        raise InputError("No target is a weekly count, forecast in quantiles in dated rounds.")
    return tasks


def _tasks_of(rounds: Mapping[str, Any]) -> Iterable[Task]:
    due = rounds["submissions_due"]
    if not rounds["round_id_from_variable"] or "relative_to" not in due:
        return
    for entry in rounds["model_tasks"]:
        for about in entry["target_metadata"] if "quantile" in entry["output_type"] else ():
            is_weekly = about["is_step_ahead"] and about.get("time_unit") == "week"
            if is_weekly and not re.search(
                r"per\b|rate|prop|%|percent", about["target_units"].lower()
            ):
                yield Task(
                    about["target_id"],
                    about["target_keys"] or {},
                    entry["task_ids"],
                    entry["output_type"]["quantile"],
                    rounds["round_id"],
                    int(due["end"]),
                    tuple(_also_required(entry, rounds["model_tasks"])),
                )


def _also_required(own: Mapping[str, Any], entries: list[Any]) -> Iterable[str]:
    for kind, output in own["output_type"].items():
        ids = output.get("output_type_id") or {}
        if kind != "quantile" and output.get("is_required", bool(ids.get("required"))):
            yield f"the output type '{kind}'"
    for entry in (entry for entry in entries if entry is not own):
        for name in {
            key for about in entry["target_metadata"] for key in about["target_keys"] or ()
        }:
            yield from (f"the {name} '{one}'" for one in entry["task_ids"][name]["required"] or ())


def _target_of(observed: str, tasks: list[Task]) -> str:
    def kinds(text: str) -> set[str]:
        plain = text.lower().replace("_", " ")
        return {kind for kind, words in KINDS.items() if re.search(words, plain)}

    own = kinds(observed)
    alike = {task.target for task in tasks if own and kinds(task.target) == own}
    if len(alike) != 1:
        names = ", ".join(dict.fromkeys(shown(task.target) for task in tasks))
        raise InputError(
            f"It is not clear which target {observed} are. Give --hub-target: {names}."
        )
    return alike.pop()


def _rows(forecasts: pd.DataFrame, task: Task, date: datetime.date) -> pd.DataFrame:
    """In the hub's columns, without the horizons and levels that it does not take."""
    days = (pd.to_datetime(forecasts.target_end_date) - pd.Timestamp(date)).dt.days
    if (days % 7).any() and not any(map(task.allowed, END_DATES)):
        raise InputError("The data's weeks end on another weekday than the hub's. Give daily data.")
    ours = {
        "horizon": -(-days // 7),
        "location": forecasts.location,
        **dict.fromkeys(END_DATES, forecasts.target_end_date),
        task.round_column: str(date),
        **task.keys,
    }
    rows = pd.DataFrame(index=forecasts.index)
    for name in task.ids:
        if name not in ours and len(values := task.allowed(name)) > 1:
            raise InputError(
                f"The hub wants forecasts by {name}, which epigames cannot tell apart."
            )
        rows[name] = ours[name] if name in ours else next(iter(values), None)
    rows = rows.assign(
        output_type="quantile",
        output_type_id=forecasts.output_type_id,
        value=forecasts.value.round().astype(int),
    )
    wanted = rows.output_type_id.isin(_listed(task.quantile["output_type_id"]))
    return rows[wanted & ours["horizon"].isin(task.allowed("horizon"))]


def _checked(rows: pd.DataFrame, task: Task) -> pd.DataFrame:
    """The rows, once they are seen to meet the hub's configuration."""
    if task.others:
        raise InputError(f"The hub also requires {task.others[0]}, which epigames does not give.")
    if rows.empty:
        raise InputError("The hub takes none of these horizons and levels. Raise --forecast.")
    for name, entry in {**task.ids, "output_type_id": task.quantile["output_type_id"]}.items():
        given = rows[name].dropna().unique().tolist()
        for value in (value for value in given if value not in _listed(entry)):
            hint = " Do the data's weeks end on the hub's weekday?" * (name in END_DATES)
            raise InputError(f"The hub does not take the {name} {shown(value)}.{hint}")
        for value in () if name == task.round_column else entry.get("required") or ():
            if value not in given:
                hint = " Raise --forecast." * (name == "horizon" and value > max(given))
                raise InputError(f"The hub requires the {name} {shown(value)} too.{hint}")
    bounds = task.quantile.get("value", {})
    if not rows.value.between(bounds.get("minimum", 0), bounds.get("maximum", math.inf)).all():
        raise InputError("A value lies outside the hub's range. Is the target a count of people?")
    if rows.duplicated([*task.ids, "output_type_id"]).any():
        raise InputError("The hub cannot tell these places apart. Forecast one, with --where.")
    return rows
