"""The one reading of a key that names a number of a scenario."""

import re
from typing import Any, NamedTuple

BY_SETTING = ("series", "cycle")
"""The tables whose entries go by the setting that they move, and not by number."""


class Address(NamedTuple):
    """A key, taken apart. `str` puts it together again.

    | Key                                    | table   | entry                   | name            |
    | `learning.rate`                        |         |                         | `learning.rate` |
    | `change.2.day`                         | change  | 2                       | `day`           |
    | `change.2.learning.rate`               | change  | 2                       | `learning.rate` |
    | `trigger.1.on`                         | trigger | 1                       | `on`            |
    | `series.parameters.contact_cost.scale` | series  | parameters.contact_cost | `scale`         |

    A setting's name may end in a label, as `parameters.recovery@old` does, for some strata alone.
    """

    table: str
    entry: Any
    name: str

    @classmethod
    def of(cls, key: str) -> "Address":
        table, dot, rest = key.partition(".")
        if not dot or table not in ("change", "trigger", *BY_SETTING):
            return cls("", None, key)
        entry, _, name = rest.rpartition(".") if table in BY_SETTING else rest.partition(".")
        return cls(table, int(entry) if re.fullmatch("[1-9][0-9]{0,8}", entry) else entry, name)

    def __str__(self) -> str:
        return f"{self.table}.{self.entry}.{self.name}" if self.table else self.name


def is_a_day(key: str) -> bool:
    """Whether the key names the day of a change."""
    table, _, name = Address.of(key)
    return (table, name) == ("change", "day")
