"""How the time to read a table grows with its rows."""

import datetime
import tempfile
from collections.abc import Iterator
from pathlib import Path

import epigames as eg
from benchmarks.measure import Ratio, best_time, on_cores


def seconds(places: int) -> float:
    """To read one place's series from a long table of 1,000 days."""
    days = [datetime.date(2020, 1, 1) + datetime.timedelta(day) for day in range(1000)]
    rows = (f"{day:%m/%d/%Y},place {p},{p * day.day}\n" for day in days for p in range(places))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        path.write_text("date,place,cases\n" + "".join(rows))
        return best_time(lambda: eg.read_series(path, "cases", where={"place": "place 7"}), 3)


def ratios() -> Iterator[Ratio]:
    few, many = on_cores(1, seconds, 50), on_cores(1, seconds, 500)
    yield Ratio.of("Reading 500,000 rows / 50,000", many, few, "s", at_most=12)
