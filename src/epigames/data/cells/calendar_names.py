"""The names of months and weekdays in many languages, from the Unicode data that Babel ships."""

import functools
import unicodedata
from collections.abc import Iterator, Mapping

LANGUAGES = (
    *("en", "de", "de_AT", "nl", "sv", "da", "nb", "is", "fi", "et", "hu", "lv", "lt"),
    *("fr", "es", "es_PE", "ca", "it", "pt", "ro", "el", "tr", "id"),
    *("pl", "cs", "sk", "sl", "hr", "sr_Latn", "bg", "ru", "uk"),
)
_SPREADSHEETS_OWN = {"de": {"mrz": 3}}


def folded(text: str) -> str:
    """In lower case and without accents, which people leave out as often as not."""
    if text.isascii():
        return text.lower()
    parts = unicodedata.normalize("NFKD", text.casefold())
    return unicodedata.normalize("NFC", "".join(c for c in parts if not unicodedata.combining(c)))


@functools.lru_cache(maxsize=1000)
def months_called(word: str) -> Mapping[str, int]:
    """By language, the month that a folded word means. Listopad is 11 in Polish, 10 in Croatian."""
    if word in _months("en"):  # which means the same wherever it is used, and loads nothing more
        return dict.fromkeys(LANGUAGES, _months("en")[word])
    return {
        language: _months(language)[word] for language in LANGUAGES if word in _months(language)
    }


@functools.lru_cache(maxsize=1000)
def is_weekday(word: str) -> bool:
    return any(word in _weekdays(language) for language in LANGUAGES)


@functools.cache
def _months(language: str) -> dict[str, int]:
    """Whole names, the usual abbreviations, and any start of a name that fits one month only."""
    names = dict(_names(language, "months"))
    starts: dict[str, set[int]] = {}
    for name, month in names.items():
        for length in (3, 4):
            starts.setdefault(name[:length], set()).add(month)
    clear = {start: min(months) for start, months in starts.items() if len(months) == 1}
    if language == "fi":  # whose "marras" is November
        clear = {}
    return clear | names | _SPREADSHEETS_OWN.get(language, {})


@functools.cache
def _weekdays(language: str) -> set[str]:
    names = {name for name, _ in _names(language, "days")}
    return {name[:length] for name in names for length in (2, 3, 4, 5, len(name))}


def _names(language: str, kind: str) -> Iterator[tuple[str, int]]:
    from babel import Locale

    tables = getattr(Locale.parse(language), kind)
    for context in ("format", "stand-alone"):
        for width in ("wide", "abbreviated"):
            for number, name in tables[context][width].items():
                # Catalan has "de gener" and "d’abril", and Portuguese "segunda-feira".
                word = folded(name).replace("’", " ").split()[-1].split("-")[0].rstrip(".")
                if word.isalpha():
                    yield word, number
