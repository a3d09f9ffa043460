"""What a key such as `change.2.day` names in one scenario."""

from collections.abc import Mapping
from typing import Any

from epigames.engine.address import Address
from epigames.errors import InputError
from epigames.model.domains import Number
from epigames.scenario import changes, series, triggers
from epigames.scenario.schema import Schema

_OWN_KEYS = {"change": changes.OWN_KEYS, "trigger": triggers.OWN_KEYS}
_EXAMPLES = {"change": "change.1.day", "trigger": "trigger.1.on"}
_EDITS: Any = {"trigger": triggers.edited, "change": changes.edited, "series": series.edited}
_INTERVALS = {
    ("change", "day"): Number(1, 100_000, whole=True),
    ("trigger", "on"): Number(),
    ("trigger", "off"): Number(),
    ("series", "scale"): Number(),
}


def resolved(key: str, settings: Mapping[str, Any], schema: Schema) -> Address:
    """The address in full, once its entry is seen to exist."""
    table, entry, name = Address.of(key)
    entries = settings.get(table) or ()
    if table == "series":
        if name == "scale" and entry and (followed := schema.full_key(str(entry))) in entries:
            return Address(table, followed, name)
        raise InputError(f"{key} names no series' scale. Write, say, series.contact_cost.scale.")
    if table and not (name and entry in range(1, len(entries) + 1)):
        raise InputError(
            f"{key} names none of the {len(entries)} {table}s. Write, say, {_EXAMPLES[table]}."
        )
    return Address(table, entry, schema.full_key(name, _OWN_KEYS.get(table, ())))


def interval_at(address: Address, schema: Schema) -> Number | None:
    """The range of a number that can vary from run to run in a batch, or None."""
    return _INTERVALS.get((address.table, address.name)) or schema.interval(address.name)


def value_at(address: Address, settings: Mapping[str, Any]) -> Any:
    """The value that stands there, or None."""
    table, entry, name = address
    if not table:
        return settings.get(name)
    found = settings[table][entry if table == "series" else entry - 1]
    if table == "change":
        return found.day(settings.get("start")) if name == "day" else found.values.get(name)
    return found.get(name, found["on"] if name == "off" else None)


def edited(settings: Mapping[str, Any], edits: Mapping[str, Any], schema: Schema) -> dict[str, Any]:
    """The tables in which these keys set an entry, as they are then."""
    by_table: dict[str, dict[Address, Any]] = {}
    for key, value in edits.items():
        address = resolved(key, settings, schema)
        by_table.setdefault(address.table, {})[address] = value
    return {table: _EDITS[table](settings[table], own, schema) for table, own in by_table.items()}
