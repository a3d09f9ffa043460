"""Running a page of the manual as its reader would. The tests and `make docs` both do."""

import re
import shlex
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path


def code_blocks(page: Path, language: str) -> list[str]:
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def file_name(code: str) -> str | None:
    """Of a block that the reader is to save."""
    named = re.match(r"# ([\w-]+\.(?:toml|py|csv))\n", code)
    return named[1] if named else None


def follow(
    page: Path,
    epigames: Callable[[list[str]], str],
    dask: Callable[[list[str]], None] | None = None,
) -> str:
    """Save the page's named blocks in the present folder, run its commands, and give the output.

    Installing and `make` are left out: CI does those around the tests.
    """
    for code in code_blocks(page, "(?:toml|python|csv)"):
        if name := file_name(code):
            Path(name).write_text(code, encoding="utf-8")
    printed = ""
    for line in "".join(code_blocks(page, "sh")).splitlines():
        program, *words = shlex.split(line, comments=True)
        if program in ("printf", "cat"):
            subprocess.run(line, shell=True, check=True)
        elif program == "epigames":
            words, target = (words[:-2], words[-1]) if ">" in words else (words, "printed")
            Path(target).write_text(output := epigames(words), encoding="utf-8")
            printed += output
        elif program == "dask" and dask:
            dask(words)
        elif program not in ("make", "pip", "python") and "activate" not in program:
            raise ValueError(f"{page.name} has a command that nothing runs: {line}")
    return printed


def figures(page: Path) -> dict[str, Path]:
    """By its name in docs/figures, where the page's commands write each figure that it shows.

    `NAME.png` is the figure of `--out NAME`, and `NAME-brief.png` that of its brief.
    """
    text = page.read_text(encoding="utf-8")
    return {
        f"{name}{brief}.png": Path(name, "brief.png" if brief else "figure.png")
        for name, brief in re.findall(r"figures/(\w+)(-brief)?\.png", text)
        if re.search(rf"--out {name}\b", text)
    }


def not_printed(page: Path, printed: str) -> list[str]:
    """The lines that a page quotes from its commands' output, but that are not there."""
    quoted = "".join(code_blocks(page, "text")).splitlines()
    return [line for line in quoted if " ".join(line.split()) not in " ".join(printed.split())]


def in_a_process(words: list[str]) -> str:
    command = [sys.executable, "-m", "epigames", *words]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout


if __name__ == "__main__":
    tutorial = Path(sys.argv[1])
    sys.exit("\n".join(not_printed(tutorial, follow(tutorial, in_a_process))) or 0)
