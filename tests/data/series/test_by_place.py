import datetime

import pytest

import epigames as eg
from epigames.data.series.populations import read_populations
from tests.helpers import refusal

VERSIONS = """as_of,location,date,value
2024-01-17,02,2024-01-06,5
2024-01-17,02,2024-01-13,6
2024-01-17,01,2024-01-06,1
2024-01-17,01,2024-01-13,2
2024-01-24,01,2024-01-20,4
2024-01-24,01,2024-01-06,1
2024-01-24,01,2024-01-13,3
"""


@pytest.fixture
def file(tmp_path):
    def written(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return tmp_path / "table.csv"

    return written


def test_each_place_has_its_versions(file):
    found = eg.read_by_place(file(VERSIONS + "Source: an agency\n"), "value", by="location")
    assert found.places == ["01", "02"]
    assert found.versions("01") == [datetime.date(2024, 1, 17), datetime.date(2024, 1, 24)]
    assert found.series("01").values == (1, 3, 4)
    assert found.series("01", datetime.date(2024, 1, 23)).values == (1, 2)
    assert found.series("01", datetime.date(2024, 1, 16)) is None


def test_where_picks_one_place_or_one_version(file):
    one = eg.read_by_place(file(VERSIONS), "value", where={"location": "01"})
    assert len(one.versions("")) == 2
    then = eg.read_by_place(file(VERSIONS), "value", by="location", where={"as_of": "2024-01-17"})
    assert (then.versions("01"), then.series("01").values) == ([None], (1, 2))
    assert "--where 'location=" in refusal(
        eg.read_by_place(file(VERSIONS), "value").series, "", datetime.date(2024, 1, 17)
    )


def test_the_only_dates_are_no_versions_and_an_empty_place_has_no_series(file):
    text = "as_of,place,n\n2024-01-06,a,1\n2024-01-13,a,2\n2024-01-06,b,\n2024-01-13,b,NA\n"
    found = eg.read_by_place(file(text), "n", by="place")
    assert (found.series("a").values, found.series("b")) == ((1, 2), None)


def test_a_wide_table_has_a_place_on_each_row(file):
    text = "state,2024-01-01,2024-01-02,2024-01-03\nNA,1,3,6\nB,0,5,5\n"
    found = eg.read_by_place(file(text), by="state", cumulative=True)
    assert [found.series(place).values for place in found.places] == [(0, 5, 0), (1, 2, 3)]


def test_other_places_settle_how_dates_are_written(file):
    text = "place;date;n\na;01/02/2024;1\na;02/03/2024;2\nb;13/02/2024;3\nb;14/02/2024;4\n"
    assert eg.read_by_place(file(text), by="place").series("a").dates[0].month == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VERSIONS.replace("01-17,02", "01-17,", 1), "Line 2 has no location"),
        (VERSIONS.replace("2024-01-17", "draft"), "'draft' is not a date"),
        (VERSIONS + "2024-01-31,01,2024-01-27,9\n", "Each version must hold the whole series"),
        (VERSIONS.replace("location", "site"), "Unknown column 'location'"),
    ],
)
def test_what_is_unclear_is_refused(file, text, message):
    assert message in refusal(eg.read_by_place, file(text), "value", by="location")


def test_a_bad_value_is_refused_with_its_place_and_line(file):
    found = eg.read_by_place(file(VERSIONS.replace(",6\n", ",six\n")), "value", by="location")
    assert "location 02, as_of 2024-01-17: Line 3" in refusal(found.series, "02")


@pytest.mark.parametrize(
    "text",
    [
        "code,name,population\n01,A,5157699\n1,B,7\n02,C,740133\n",
        'Census 2020\n\nCode,Population\n01,"5,157,699"\n02,"740,133"\nSource: a bureau\n',
        "population;code\r\n5.157.699;01\r\n740.133;02\r\n",
    ],
)
def test_populations_are_read_as_they_are_saved(file, text):
    assert read_populations(file(text), "code", ["01", "02"]) == {"01": 5157699, "02": 740133}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("code,population\n1,5157699\n", "no population for '01'"),
        ("code,population\n01,5\n01,6\n", "lines 2 and 3"),
        ("code,population\n01,5.2\n", "no number of people"),
        ("code,population\n01,740.000\n", "no number of people"),
        ("code,population\n01,740,133\n", "Line 2 has more cells"),
        ("code,people\n01,5\n", "'population'"),
    ],
)
def test_a_doubtful_population_is_refused(file, text, message):
    assert message in refusal(read_populations, file(text), "code", ["01"])
