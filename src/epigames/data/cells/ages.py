"""Age bands as people write them."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

OLDEST = 150
_WORDS = re.compile(
    r"^(?:aged?|x(?=\d+[_+]))[ _]*|[ _]*(?:years?(?: old)?|yrs?|y)\b", re.IGNORECASE
)
_FORMS = (
    (r"\[(\d+), ?(\d+)\)", lambda low, end: (low, end)),
    (r"\[(\d+), ?(\d+)\]", lambda low, high: (low, high + 1)),
    (r"(\d+) ?(?:[-–_]|_?to_?) ?(\d+)", lambda low, high: (low, high + 1)),
    (r"(\d+)[ _]?(?:\+|_|plus|(?:and|or) (?:over|older|above))", lambda low: (low, math.inf)),
    (r"(?:>=|≥) ?(\d+)", lambda low: (low, math.inf)),
    (r"\[(\d+), ?inf[)\]]", lambda low: (low, math.inf)),
    (r"(?:<|under) ?(\d+)", lambda end: (0, end)),
    (r"(\d+)(?:\.0*)?", lambda age: (age, age + 1)),
)


class Band(NamedTuple):
    """The ages from `low` up to, but without, `end`."""

    low: float
    end: float

    def holds(self, other: "Band") -> bool:
        return self.low <= other.low and other.end <= self.end

    def overlaps(self, other: "Band") -> bool:
        return self.low < other.end and other.low < self.end

    def __str__(self) -> str:
        if self.end == math.inf:
            return f"{self.low:g}+"
        return f"{self.low:g}" + f"-{self.end - 1:g}" * (self.end > self.low + 1)


def band(text: str) -> Band | None:
    bare = _WORDS.sub("", text.strip()[:60]).lower()
    for pattern, ends in _FORMS:
        if found := re.fullmatch(pattern, bare, re.ASCII):
            low, end = ends(*map(int, found.groups()))  # type: ignore[operator]
            return Band(low, end) if low < min(end, OLDEST) else None
    return None


def is_bare(text: str) -> bool:
    """Whether it is a whole number alone, which may be an age or only a place in a list."""
    return bool(re.fullmatch(r"\d{1,4}(\.0*)?", text, re.ASCII))


def bands(labels: Sequence[str]) -> list[Band] | None:
    """Each label's band, if all have one and none overlap. 0-5 beside 5-10 means 0-4 and 5-9."""
    found = [one for label in labels if (one := band(label))]
    if len(found) < len(labels) or all(map(is_bare, labels)):
        return None
    rising = sorted(found)
    if len(rising) > 1 and all(a.end == b.low + 1 for a, b in itertools.pairwise(rising)):
        found = [Band(low, end - 1) for low, end in found]
    apart = all(a.end <= b.low for a, b in itertools.pairwise(sorted(found)))
    return found if apart and all(low < end for low, end in found) else None
