"""Files for a hub, under configurations of our own making in the hubverse's schema."""

import copy
import json
import shutil

import pandas as pd
import pytest
from hubdata import connect_hub

from tests.analysis.track.town import PEOPLE, TOWN, simulated, table

LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]
SATURDAYS = pd.date_range("2021-03-06", "2021-06-05", freq="7D")


def optional(values):
    values = values.strftime("%Y-%m-%d").tolist() if hasattr(values, "strftime") else values
    return {"required": None, "optional": values}


def task(target, units="count"):
    return {
        "task_ids": {
            "reference_date": optional(SATURDAYS[:-4]),
            "target": optional([target]),
            "horizon": optional([-1, 0, 1, 2, 3]),
            "location": optional(["US", "01", "02"]),
            "target_end_date": optional(SATURDAYS),
        },
        "output_type": {
            "quantile": {
                "output_type_id": {"required": LEVELS},
                "is_required": True,
                "value": {"type": "double", "minimum": 0},
            }
        },
        "target_metadata": [
            {
                "target_id": target,
                "target_units": units,
                "target_keys": {"target": target},
                "is_step_ahead": True,
                "time_unit": "week",
            }
        ],
    }


ROUNDS = {
    "round_id_from_variable": True,
    "round_id": "reference_date",
    "model_tasks": [task("wk inc case"), task("wk inc death"), task("wk case rate", "per 100,000")],
    "submissions_due": {"relative_to": "reference_date", "start": -6, "end": -3},
}


@pytest.fixture
def submit(cli, tmp_path):
    """The data end on Saturday 27 March 2021."""
    counts = simulated(2, weeks=12)[0]
    (tmp_path / "town.toml").write_text(TOWN.to_toml())
    (tmp_path / "all.csv").write_text(table({"01": counts, "02": counts // 2}))
    (tmp_path / "people.csv").write_text(f"location,population\n01,{PEOPLE}\n02,{PEOPLE // 2}\n")
    (tmp_path / "hub/hub-config").mkdir(parents=True)

    def run(*more, edit=None, command="track", places="--by location --population people.csv"):
        rounds = copy.deepcopy(ROUNDS)
        if edit:
            edit(rounds, rounds["model_tasks"][0])
        (tmp_path / "hub/hub-config/tasks.json").write_text(json.dumps({"rounds": [rounds]}))
        options = f"--data all.csv --column cases {places} --hub hub/hub-config/tasks.json"
        return cli(command, "town.toml", *options.split(), "--json", "--out", "o", *more)

    return run


def written(tmp_path):
    paths = sorted(tmp_path.glob("o/model-output/*/*"))
    return {path.name: pd.read_csv(path, dtype={"location": str}) for path in paths}


def test_the_file_is_as_the_hub_wants_it_and_its_reader_reads_it(submit, tmp_path):
    ours = pd.DataFrame(submit("--hub-model", "team-town").json["forecast"])
    [(name, rows)] = written(tmp_path).items()
    assert name == "2021-04-03-team-town.csv"
    assert list(rows) == [*task("")["task_ids"], "output_type", "output_type_id", "value"]
    assert (set(rows.horizon), set(rows.target)) == ({0, 1, 2, 3}, {"wk inc case"})
    ends = pd.to_datetime(rows.reference_date) + pd.to_timedelta(7 * rows.horizon, "D")
    assert (ends == rows.target_end_date).all()
    assert rows.value.dtype.kind == "i"
    both = rows.merge(ours, on=["location", "target_end_date", "output_type_id", "value"])
    assert len(both) == len(rows) == 2 * 4 * len(LEVELS)

    shutil.copytree(tmp_path / "o/model-output", tmp_path / "hub/model-output")
    (tmp_path / "hub/hub-config/admin.json").write_text('{"file_format": ["csv"]}')
    (tmp_path / "hub/hub-config/model-metadata-schema.json").write_text("{}")
    read = connect_hub(tmp_path / "hub").to_table().to_pandas()
    assert (set(read.model_id), set(read.location)) == ({"team-town"}, {"01", "02"})
    assert read.value.tolist() == rows.value.tolist()


@pytest.mark.parametrize(("days", "first"), [(0, "2021-03-27"), (2, "2021-03-29")])
def test_a_hub_whose_rounds_close_after_their_date_counts_from_one(submit, tmp_path, days, first):
    def edit(rounds, own):
        rounds["submissions_due"] |= {"start": 0, "end": 1}
        own["task_ids"]["reference_date"] = optional(SATURDAYS + pd.Timedelta(days, "D"))
        own["task_ids"] |= {"horizon": optional([1, 2]), "age": optional(["all"])}

    assert submit(edit=edit).code == 0
    rows = written(tmp_path)[f"{first}-epigames-game.csv"]
    assert set(zip(rows.horizon, rows.target_end_date, rows.age, strict=True)) == {
        (1, "2021-04-03", "all"),
        (2, "2021-04-10", "all"),
    }


def test_a_backtest_writes_each_round_that_there_is(submit, tmp_path):
    notes = submit("--origins", "all", command="backtest").json["notes"]
    assert list(written(tmp_path)) == ["2021-03-06-epigames-game.csv"]
    assert "Warning: The hub has no round for data that end on 2021-02-20." in notes


def ids(**entries):
    return lambda _, own: own["task_ids"].update(entries)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (ids(reference_date=optional(["2020-01-04"])), "no round for data that end on 2021-03-27"),
        (ids(horizon={"required": [-1, 0], "optional": None}), "requires the horizon -1"),
        (ids(location={"required": ["US"], "optional": ["01", "02"]}), "the location 'US' too"),
        (ids(target_end_date=optional(["2021-04-04"])), "the hub's weekday"),
        (ids(age=optional(["young", "old"])), "forecasts by age"),
        (lambda _, own: own["task_ids"].pop("location"), "cannot tell these places apart"),
        (lambda _, own: own["output_type"].update(pmf={"is_required": True}), "type 'pmf'"),
        (lambda _, own: own["output_type"]["quantile"]["value"].update(maximum=1), "range"),
        (
            lambda _, own: own["output_type"]["quantile"]["output_type_id"]["required"].append(
                0.33
            ),
            "requires the output_type_id 0.33",
        ),
    ],
)
def test_what_the_hub_would_reject_is_refused_and_the_rest_is_kept(submit, tmp_path, edit, message):
    done = submit(edit=edit)
    assert done.code == 2
    assert message in done.err
    assert not written(tmp_path)
    assert (tmp_path / "o/forecast.csv").exists()


@pytest.mark.parametrize(
    ("options", "edit", "message"),
    [
        ((), lambda rounds, own: rounds["model_tasks"].remove(own), "Give --hub-target"),
        (("--hub-target", "wk case rate"), None, "Unknown --hub-target"),
        (("--hub-model", "../x"), None, "give TEAM-MODEL"),
        (("--forecast", 0), None, "Give --forecast"),
        ((), ids(location=optional(["01"])), "Unknown location '02'"),
        ((), lambda rounds, _: rounds.pop("model_tasks"), "no hub's configuration"),
    ],
)
def test_what_can_be_refused_at_once_is(submit, tmp_path, options, edit, message):
    assert message in submit(*options, edit=edit).err
    assert not (tmp_path / "o").exists()


def test_one_place_needs_its_code(submit):
    one = f"--where location=01 --population {PEOPLE}"
    assert "with --location" in submit(places=one).err
    assert submit("--location", "01", places=one).code == 0
