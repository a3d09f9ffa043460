"""The time and memory that a long table takes to read, against pandas."""

import datetime
import random
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import epigames as eg
from benchmarks.measure import Ratio, on_cores, peak_megabytes, timed

SIZE = 170_000_000
DAYS = [datetime.date(2020, 1, 1) + datetime.timedelta(day) for day in range(1000)]


def places(number: int, draw: Callable[[int], int]) -> str:
    return "".join(f"{day},place {number},{draw(5000)},{draw(50)}\n" for day in DAYS)


def cases(number: int, draw: Callable[[int], int]) -> str:
    ids = range(1000 * number, 1000 * (number + 1))
    return "".join(f"{i},{DAYS[draw(1000)]},{draw(90)},{'FM'[i % 2]},place {i % 50}\n" for i in ids)


TABLES: dict[str, tuple[str, Any, dict[str, Any]]] = {
    "one place": (
        "date,place,cases,deaths",
        places,
        {"column": "cases", "where": {"place": "place 7"}},
    ),
    "a line list": ("id,onset,age,sex,place", cases, {"count_rows": True}),
}


def write(path: Path, kind: str) -> None:
    header, block, _ = TABLES[kind]
    draw = random.Random(0).randrange
    with path.open("w") as file:
        size, number = file.write(f"{header}\n"), 0
        while size < SIZE:
            size, number = size + file.write(block(number, draw)), number + 1


def ours(path: str, kind: str) -> tuple[float, float]:
    return min(
        timed(lambda: eg.read_series(path, **TABLES[kind][2])) for _ in range(3)
    ), peak_megabytes()


def theirs(path: str) -> float:
    return min(timed(lambda: pd.read_csv(path)) for _ in range(3))


def ratios() -> Iterator[Ratio]:
    for kind in TABLES:
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, "table.csv"), kind)
            seconds, memory = on_cores(1, ours, str(path), kind)
            pandas = on_cores(1, theirs, str(path))
        yield Ratio.of(f"170 MB, {kind}: time / pandas.read_csv", seconds, pandas, "s", at_most=3)
        yield Ratio.of(f"170 MB, {kind}: memory / 1.5 GB", memory, 1500, "MB", at_most=1)
