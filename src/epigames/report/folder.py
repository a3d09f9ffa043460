"""Result folders: files appear whole or not at all, and other people's files are left alone."""

import hashlib
import json
import os
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from epigames._version import __version__
from epigames.errors import InputError, writing_to

MANIFEST = ".epigames.json"
FORMAT = 1
REMEDY = "Put that right, or choose another folder with --out."

Content: TypeAlias = bytes | str | Callable[[Any], None]
"""A file's content, or a function that writes it to an open binary file."""


class Folder:
    """A folder whose manifest holds the checksum of each file that epigames wrote there."""

    def __init__(self, path: Path, command: str) -> None:
        self.path, self.command = path, command

    def check(self, names: Iterable[str]) -> None:
        """Refuse now, before any work, if these files could not be written later."""
        with writing_to(f"the folder {self.path}", REMEDY):
            nearest = next(path for path in (self.path, *self.path.parents) if path.exists())
            tempfile.TemporaryFile(dir=nearest).close()
            written = self._manifest()
            for name in names:
                path = self.path / name
                if os.path.lexists(path) and _checksum(path) not in written.get(name, ()):
                    raise InputError(
                        f"{path} was not written by epigames, or has been edited since. Move it, "
                        "or choose another folder with --out."
                    )

    def write(self, files: Mapping[str, Content]) -> None:
        """Write all the files beside their places, then move them in."""
        self.check(files)
        with writing_to(f"the folder {self.path}", REMEDY):
            self.path.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".epigames-", dir=self.path) as scratch:
                staged = {name: _stage(Path(scratch, name), files[name]) for name in files}
                # Old and new checksums stand together, so that a crash orphans neither file.
                written = self._manifest()
                for name, path in staged.items():
                    written[name] = [c for c in (_checksum(self.path / name), _checksum(path)) if c]
                manifest = {
                    "format": FORMAT,
                    "epigames_version": __version__,
                    "command": self.command,
                    "files": written,
                }
                text = json.dumps(manifest, indent=1)
                _stage(Path(scratch, MANIFEST), text).replace(self.path / MANIFEST)
                for name, path in staged.items():
                    (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                    path.replace(self.path / name)

    def _manifest(self) -> dict[str, list[str]]:
        path = self.path / MANIFEST
        if not path.exists():
            return {}
        try:
            manifest = json.loads(path.read_bytes())
            written = {name: list(sums) for name, sums in manifest["files"].items()}
            readable, command = manifest["format"] == FORMAT, manifest["command"]
        except (ValueError, KeyError, TypeError, AttributeError):
            readable = False
        if not readable:
            cause = f"{path} is damaged, or comes from a newer epigames"
        elif command not in (self.command, "show"):
            cause = (
                f"{self.path} holds the results of `{command}`, which must not be mixed with others"
            )
        else:
            return written
        raise InputError(f"{cause}. Choose another folder with --out.")


def _stage(path: Path, content: Content) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w+b") as file:
        if callable(content):
            content(file)
        else:
            file.write(content.encode() if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())
    return path


def _checksum(path: Path) -> str | None:
    if path.is_symlink() or not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
