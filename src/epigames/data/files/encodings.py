"""Bytes as text, whichever encoding they were saved in."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
GUESSED_FROM = 1_000_000


def decoded(content: bytes) -> tuple[str, str | None]:
    """The text, and the code page that was guessed for it if it is not Unicode.

    Raises:
        UnicodeError: It is not in the encoding that it declares.
    """
    encoding = _marked_encoding(content)
    try:
        return content.decode(encoding), None
    except UnicodeError:
        if encoding != "utf-8":
            raise
    guess = _code_page(content[:GUESSED_FROM])
    return content.decode(guess, errors="replace"), guess


def with_plain_newlines(text: str) -> str:
    if "\r" not in text:
        return text
    text = text.replace("\r\n", "\n")  # first, as a pattern is slow to match every line
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


def _marked_encoding(content: bytes) -> str:
    """By the byte-order mark; UTF-16 if the text starts with half-empty pairs; else UTF-8."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in content[:2]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return encoding


def _code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    # A few accents among ASCII letters fit any Latin code page, and Windows' is the likeliest.
    guess = from_bytes(content).best() if re.search(rb"[\x80-\xff]{3}", content) else None
    return guess.encoding if guess else "cp1252"
