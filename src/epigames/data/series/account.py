"""The account of what a table held beside the series."""

from collections.abc import Sequence

MOST_RANGES = 8


class Account:
    """The notes on a reading, and the lines that it left out, by the reason."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self._lines: dict[str, list[int]] = {}

    def leave_out(self, line: int, reason: str) -> None:
        self._lines.setdefault(reason, []).append(line)

    def all_notes(self) -> list[str]:
        return self.notes + [
            f"Left out {lines_listed(lines)}: {reason}." for reason, lines in self._lines.items()
        ]


def lines_listed(lines: Sequence[int]) -> str:
    """Such as "lines 1 to 3, 9"."""
    every = set(lines)
    starts = sorted(line for line in every if line - 1 not in every)
    ends = sorted(line for line in every if line + 1 not in every)
    ranges = [f"{a} to {b}" if b > a else f"{a}" for a, b in zip(starts, ends, strict=True)]
    later = sum(line > ends[MOST_RANGES - 1] for line in every) if ranges[MOST_RANGES:] else 0
    more = f" and {later:,} more" if later else ""
    return f"line{'s' * (len(every) > 1)} {', '.join(ranges[:MOST_RANGES])}{more}"
