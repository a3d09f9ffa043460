"""`[strata]`: the kinds of people, how many there are, and who meets whom."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from epigames.data.cells.ages import Band
from epigames.data.contacts import reciprocity
from epigames.data.contacts.matrix import Matrix, read_matrix
from epigames.data.contacts.names import Names
from epigames.data.contacts.sizes import Sizes, read_sizes
from epigames.errors import InputError, shown, within
from epigames.model.domains import (
    NONNEGATIVE,
    POSITIVE,
    ArrayOf,
    Choice,
    ListOf,
    Number,
    Text,
    checked,
)
from epigames.model.game import Game
from epigames.model.markov.game import MarkovGame
from epigames.model.parameters import keyed
from epigames.model.strata.strata import Strata
from epigames.scenario import by_stratum
from epigames.scenario.schema import ADD_CHANGE, Schema, check_keys
from epigames.scenario.series import LONGEST_NOTE, notes_about, reading_options

MOST_STRATA, MOST_SETTINGS = 120, 12
WORRYING_GAP = 0.15
KEYS = ("names", "sizes", "contacts", "open", "rows", "bands", "notes")
_EDITS = [f"strata.{key}" for key in KEYS]
READING = ("file", "sheet", "column", "where", "decimal", "encoding")
ROWS = Choice(("participants", "contacts"))
RESERVED = '@/,="'  # in keys, options and NetCDF


def taken_from(flat: dict[str, Any], schema: Schema) -> dict[str, Any]:
    """Take `strata`, or an edit such as `strata.bands`, out of a document, to go first."""
    edits = {key.removeprefix("strata."): value for key, value in edits_in(flat, schema).items()}
    for key in edits:
        flat.pop(f"strata.{key}" if f"strata.{key}" in flat else "strata", None)
    if not edits and ("strata" not in flat or schema.means_parameter("strata", flat["strata"])):
        return {}
    is_new = "strata" in flat or not schema.strata
    table = flat.pop("strata", schema.strata)
    if table is None and not edits:
        return {"strata": None}
    with within("[strata]"):
        if not issubclass(schema.game, MarkovGame) or schema.game.places is not Game.places:
            raise InputError(
                f"'{schema.game.name}' takes no strata: they need a Markov game whose people "
                "are not already divided into zones or degree classes. Leave them out."
            )
        if edits:
            table = {**(table or {}), **edits} if is_new else _edited(table, edits)
        return {"strata": parse_strata(table)}


def edits_in(flat: Mapping[str, Any], schema: Schema) -> dict[str, Any]:
    """Keys such as `strata.sizes`. A table that could not stand alone consists of them."""
    table, edits = flat.get("strata"), {k: flat[k] for k in flat if k in _EDITS}
    if schema.strata and isinstance(table, Mapping) and (len(table) == 1 or "sizes" not in table):
        check_keys(table, KEYS)
        return keyed("strata", table) | edits
    return edits


def _edited(table: Mapping[str, Any], edits: Mapping[str, Any]) -> dict[str, Any]:
    """What was settled of the old matrices says nothing of new ones, or of other sizes."""
    if edits.get("rows") == "contacts" and "contacts" not in edits:
        raise InputError("The matrices have been read already. Give `rows` with `contacts`.")
    stale = ("rows", "notes") if "contacts" in edits else ("rows",) * ("sizes" in edits)
    return {key: value for key, value in table.items() if key not in stale} | dict(edits)


def carried_over(old: Schema, schema: Schema, given: dict[str, Any]) -> dict[str, Any]:
    """What was given under the `old` strata, once it is seen to mean the same under the new."""
    entries = [change.values for key in ("change", ADD_CHANGE) for change in given.get(key) or ()]
    given = _without_absent_settings(given, schema)
    entries += [
        given,
        *(given.get("trigger") or ()),
        given.get("series") or {},
        given.get("cycle") or {},
        dict.fromkeys(given.get("drift") or ()),
    ]
    for key, value in (pair for entry in entries for pair in entry.items()):
        if "@" in key or key.startswith("open."):
            schema.full_key(key)
        elif old.names not in (None, schema.names) and np.ndim(value if old.interval(key) else 0):
            raise InputError(
                f"{key} is a list in the order of the old strata. Set it anew with the new "
                "ones, or give it by name."
            )
    return given


def _without_absent_settings(values: Mapping[str, Any], schema: Schema) -> dict[str, Any]:
    return {
        k: v for k, v in values.items() if k in schema.declarations or not k.startswith("open.")
    }


def translated(defaults: Mapping[str, Any], old: Names, schema: Schema) -> dict[str, Any]:
    """A game's defaults, which are for its `old` strata, for those of a scenario.

    A stratum takes the values of the old one of its name, or of the age band that it lies in.
    Any other stratum gets NaN, which `check_given` refuses unless the scenario replaces it.
    """
    names: Any = schema.names
    found = _without_absent_settings(defaults, schema)
    if names == old:
        return found
    if policies := [key for key in found if key.startswith("initial_policy.") and "@" in key]:
        raise InputError(f"{policies[0]} is for the game's own strata. Use initial_policy().")
    declared = {key: parameter.default or 0.0 for key, parameter in schema.declarations.items()}
    found, homes = by_stratum.folded(found, old, declared), old.holding(names)
    for key, values in found.items():
        if key in declared and np.ndim(values) > (schema.interval(key) is None):
            found[key] = np.array([values[0] * np.nan if i is None else values[i] for i in homes])
    return found


def check_given(settings: Mapping[str, Any], names: Names) -> None:
    arrays = {
        k: v for k, v in settings.items() if isinstance(v, np.ndarray) and len(v) == len(names)
    }
    lacking = {k: np.isnan(v).reshape(len(names), -1).any(1) for k, v in arrays.items()}
    if keys := [key.removeprefix("parameters.") for key in lacking if lacking[key].any()]:
        strata = itertools.compress(names, np.any(list(lacking.values()), axis=0))
        raise InputError(
            f"The game has no default of {', '.join(keys)} for {', '.join(strata)}, as it has "
            "them by its own strata, and these lie within none. Give a value for each."
        )


def parse_strata(given: Any) -> dict[str, Any]:
    """The table as a resolved scenario has it: with numbers for files, and bands merged."""
    if not isinstance(given, Mapping) or "sizes" not in given:
        raise InputError("Give `sizes`, the people in each stratum, with `names` and `contacts`.")
    check_keys(given, KEYS)
    settings = given.get("contacts", {})
    if not isinstance(settings, Mapping) or "file" in settings or len(settings) > MOST_SETTINGS:
        raise InputError(
            f"Under [strata.contacts] give up to {MOST_SETTINGS} settings, each with its matrix, "
            'as home = [[...], ...] or work = { file = "work.csv" }.'
        )
    notes = (
        list(checked("notes", given["notes"], ListOf(Text(LONGEST_NOTE))))
        if given.get("notes")
        else []
    )
    entries = {name: _entry(name, one, given.get("rows")) for name, one in settings.items()}
    with within("sizes"):
        people = _sizes(given["sizes"])
    is_listed = isinstance(given["sizes"], Mapping) and "file" not in given["sizes"]
    stated = given.get("names") or (people.labels if is_listed else None)
    names = _names(stated, [*(entry["matrix"] for entry in entries.values()), people])
    with within("sizes"):
        sizes = np.array(
            [
                checked(name, n, POSITIVE)
                for name, n in zip(names, people.ordered(names), strict=True)
            ]
        )
        notes += _reading_notes("The sizes", people.notes)
    contacts = {}
    for name, entry in entries.items():
        with within(f"contacts.{name}"):
            matrix = entry["weight"] * entry["matrix"].ordered(names)
        turned = ["Its rows are the contacts, so it was transposed."] * (
            entry["rows"] == "contacts"
        )
        contacts[name] = matrix.T if turned else matrix
        notes += _reading_notes(f"The matrix of {name}", entry["matrix"].notes + turned)
    _check_direction(contacts, [name for name in entries if not entries[name]["rows"]], sizes)
    if "bands" in given:
        gaps = ", ".join(f"{n} {reciprocity.gap(c, sizes):.3f}" for n, c in contacts.items())
        notes.append(
            f"{len(names)} age bands were merged." + f" Their gaps were: {gaps}." * bool(gaps)
        )
        with within("bands"):
            names, members = _merging(names, given["bands"])
        contacts = {name: reciprocity.merged(c, sizes, members) for name, c in contacts.items()}
        sizes = members @ sizes
    if contacts and not _dominant_eigenvalue(contacts) > 0:
        raise InputError("With these contacts no infection can be passed on twice. Check them.")
    table = {"names": names, "sizes": sizes, "rows": "participants", "contacts": contacts}
    return table | ({"notes": [note[:LONGEST_NOTE] for note in notes]} if notes else {})


def built(table: Mapping[str, Any], open_: Mapping[str, Any]) -> Strata:
    contacts, sizes = table["contacts"], table["sizes"]
    rho = _dominant_eigenvalue(contacts) if contacts else 1
    scaled = {name: matrix / rho for name, matrix in contacts.items()}
    return Strata(table["names"], sizes / sizes.sum(), scaled, dict(open_))


def notes(table: Mapping[str, Any] | None) -> list[str]:
    if not table:
        return []
    sizes = table["sizes"]
    gaps = {name: reciprocity.gap(matrix, sizes) for name, matrix in table["contacts"].items()}
    found = [
        f"In the setting {shown(name)} a person has {np.average(matrix.sum(1), weights=sizes):.3g} "
        "contacts a day. With the rows as participants, its gap from reciprocity is "
        f"{gaps[name]:.3f}."
        for name, matrix in table["contacts"].items()
    ]
    evenly = "[strata] has no contacts, so people meet each stratum in proportion to its size."
    if lopsided := [f"{name} ({gap:.2f})" for name, gap in gaps.items() if gap > WORRYING_GAP]:
        found.append(
            f"Warning: At these sizes the contacts in {', '.join(lopsided)} are far from mutual. "
            "Check that the matrices are of a population with this mix of strata."
        )
    return [*table.get("notes", ()), *(found or [evenly])]


def _entry(name: str, given: Any, rows: Any) -> dict[str, Any]:
    """One setting's `matrix`, its `weight`, and what its `rows` are said to be."""
    _check_name("A setting's name", name, RESERVED + ".")
    with within(f"contacts.{name}"):
        entry = _as_table(given, "matrix")
        check_keys(entry, ("weight", "rows", *(READING if "file" in entry else ("matrix", "file"))))
        if "file" in entry:
            with within(str(entry["file"])):
                matrix = read_matrix(**reading_options(entry, READING))
        else:
            values = checked("matrix", entry.get("matrix"), ArrayOf(ArrayOf(NONNEGATIVE)))
            if values.shape[0] != values.shape[1]:
                raise InputError("Give a square matrix, with a row and a column for each stratum.")
            matrix = Matrix(values, None, None, [])
        stated = entry.get("rows", rows)
        return {
            "matrix": matrix,
            "weight": checked("weight", entry.get("weight", 1), NONNEGATIVE),
            "rows": stated if stated is None else checked("rows", stated, ROWS),
        }


def _sizes(given: Any) -> Sizes:
    entry = _as_table(given, "list")
    if "file" in entry:
        check_keys(entry, READING)
        with within(str(entry["file"])):
            return read_sizes(**reading_options(entry, READING))
    if isinstance(given, Mapping):
        return Sizes(checked("sizes", list(given.values()), ArrayOf(POSITIVE)), list(given), [])
    return Sizes(checked("sizes", given, ArrayOf(POSITIVE)), None, [])


def _as_table(given: Any, key: str) -> Mapping[str, Any]:
    if isinstance(given, str):
        return {"file": given}
    return given if isinstance(given, Mapping) else {key: given}


def _names(given: Any, tables: list[Matrix | Sizes]) -> Names:
    if given is None:
        found = [labels for table in tables for labels in table.names()]
        if not found:
            raise InputError(
                'No file names the strata. Give `names`, such as ["0-64", "65+"]. This table '
                "replaces any that the game has, which `epigames show` prints."
            )
        rising = [names for names in found if not names.bands or names.bands == sorted(names.bands)]
        if not rising:
            raise InputError(
                "The files' ages do not run from young to old, so the order of lists is unclear. "
                "Give `names`."
            )
        names = rising[0]
    else:
        names = Names(checked("names", given, ListOf(Text())))
        if names.bands and set("".join(names)) & set(RESERVED):
            names = Names(map(str, names.bands))
    if len(names) > MOST_STRATA:
        raise InputError(f"There are {len(names)} strata: give at most {MOST_STRATA}.")
    if len(set(names)) < len(names):
        raise InputError("Two strata have one name. Give each its own.")
    for name in names:
        _check_name("A stratum's name", name, RESERVED)
    return names


def _check_name(what: str, name: str, reserved: str) -> None:
    if set(checked(what, name, Text())) & set(reserved) or name != name.strip():
        raise InputError(f"{what} cannot be {shown(name)}. Write it without {' '.join(reserved)}")


def _reading_notes(subject: str, notes: list[str]) -> list[str]:
    telling = [note for note in notes if note != "Cells are separated by commas."]
    return notes_about(subject, ("".join(filter(str.isprintable, note)) for note in telling))


def _check_direction(contacts: Mapping[str, Any], unstated: list[str], sizes: np.ndarray) -> None:
    turned = {name: c.T if name in unstated else c for name, c in contacts.items()}
    pairs = {f"The matrix of {name}": (contacts[name], turned[name]) for name in unstated}
    if unstated:
        pairs["The sum of the matrices"] = sum(contacts.values()), sum(turned.values())
    for subject, (as_given, other) in pairs.items():
        if reciprocity.seems_transposed(as_given, other, sizes):
            raise InputError(
                f"{subject} seems to be transposed. Its gap from reciprocity is "
                f"{reciprocity.gap(as_given, sizes):.3f}, and {reciprocity.gap(other, sizes):.3f} "
                "the other way round. If a row holds the contacts that one of its people has, give "
                'rows = "participants". If a column does, give rows = "contacts".'
            )


def _merging(names: Names, lows: Any) -> tuple[Names, np.ndarray]:
    """The names of the wider bands, and which strata each holds."""
    edges = checked("bands", lows, ListOf(Number(0, 200, whole=True), MOST_STRATA))
    if not names.bands:
        raise InputError('The strata are no age bands, such as "0-4" and "85+". Leave it out.')
    low, end = min(names.bands).low, max(names.bands).end
    if edges[0] != low or any(a >= b for a, b in itertools.pairwise([*edges, end])):
        raise InputError(f"Give the rising ages at which the bands begin, from {low:g} on.")
    wide = Names(str(Band(*ends)) for ends in itertools.pairwise([*edges, end]))
    with within(f"The strata at hand are {', '.join(names)}"):
        return wide, np.array([names.members(name) for name in wide], dtype=float)


def _dominant_eigenvalue(contacts: Mapping[str, np.ndarray]) -> float:
    return float(np.abs(np.linalg.eigvals(sum(contacts.values()))).max())
