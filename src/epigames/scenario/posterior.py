"""`[posterior]`: a fit's draws, in the scenario or in a file beside it, and the fit's doubts."""

import contextlib
import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from epigames._version import __version__
from epigames.errors import WARNING, InputError, shown, within
from epigames.model.domains import Text, checked
from epigames.scenario.reading import read_document
from epigames.scenario.schema import check_format, merged
from epigames.scenario.writing import table_lines

FILE, FORMAT = "posterior.toml", 1

DOUBTS = {
    ("converged", False): "Warning: This scenario comes from a fit that has not converged, so its "
    "values and draws cannot be trusted. Fit again with a higher --effort.",
    ("poor_fit", True): "Warning: This scenario comes from a poor fit: the model does not "
    "describe the data. The fit's report says where.",
}
"""By a setting and its value: what every analysis of such a scenario says first."""


def doubts(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in DOUBTS if settings.get(key) is value}


def warnings(settings: Mapping[str, Any]) -> list[str]:
    caveats = [WARNING + caveat for caveat in settings.get("caveats") or ()]
    return [DOUBTS[doubt] for doubt in doubts(settings).items()] + caveats


def files(name: str, scenario: Any, draws: Mapping[str, Any]) -> dict[str, str]:
    """A scenario without draws, for people to edit, under a fit's warnings; and the draws."""
    comments = "".join(f"# {DOUBTS[doubt]}\n" for doubt in doubts(scenario.settings).items())
    table, text = filed(draws)
    return {name: comments + scenario.to_toml() + table, FILE: text}


def fitted_files(scenario: Any) -> dict[str, str]:
    return files("fitted.toml", scenario.set(posterior=None), scenario["posterior"] or {})


def filed(draws: Mapping[str, Any]) -> tuple[str, str]:
    """The table that stands for these draws in a scenario, and the text of the file it names."""
    body = table_lines("draws", draws)
    fit = hashlib.sha256("".join(body).encode()).hexdigest()[:12]
    head = [
        f"# The draws of a scenario's [posterior], by epigames {__version__}.",
        f"format = {FORMAT}",
        f'fit = "{fit}"',
    ]
    table = table_lines("posterior", {"file": FILE, "fit": fit})
    return "\n".join([*table, ""]), "\n".join([*head, *body, ""])


def read_if_possible(table: Mapping[str, Any]) -> dict[str, Any]:
    """Most analyses need no draws. Those that do call `read`, and so learn what is wrong."""
    with contextlib.suppress(InputError):
        return read(table)
    return dict(table)


def read(table: Mapping[str, Any]) -> dict[str, Any]:
    """The table with the draws of its `file`, if it names one."""
    own = dict(table)
    if "file" not in own:
        return own
    path, fit = Path(checked("posterior.file", own.pop("file"), Text(4096))), own.pop("fit", None)
    with within(f"The draws of [posterior], {path}"):
        if not path.is_file():
            raise InputError(
                "There is no such file. Copy it there from the fit's folder, or correct `file`."
            )
        document = read_document(path)
        check_format(document.get("format"), FORMAT)
        if not isinstance(draws := document.get("draws"), dict):
            raise InputError(f"It has no table [draws]. Give the {FILE} that the fit wrote.")
        if fit not in (None, document.get("fit")):
            raise InputError(
                f"They are of another fit than this scenario, which has fit = {shown(fit)}. A "
                "later fit or track may have replaced them: start from the scenario that it wrote."
            )
    return merged(draws, own)
