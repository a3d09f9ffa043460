"""What the words in a table say, in the main European languages."""

import re

from epigames.data.cells.calendar_names import folded
from epigames.data.cells.weeks_and_months import MONTH, WEEK, WEEK_WORDS

YEAR, DAY = "year", "day"
START, END = "start", "end"

_PARTS = {
    YEAR: "year|yr|jahr|anno|annee|an|ano|anio|jaar|ar|aar|vuosi|rok|yil|год|年",
    MONTH: "month|monat|mese|mois|mes|maand|manad|maned|kuukausi|miesiac|mesic|месяц|月",
    WEEK: f"{WEEK_WORDS}|vecko|^se$|^sem$|^yw$",
    DAY: "day|tag|giorno|jour|dia|dag|paiva|dzien|den|день|日",
}
_QUALIFIER = (
    "mmwr|iso|cdc|epi|epid|epidemiolog[a-z]{2,4}|calendar|kalender|calendario|melde|berichts"
    "|report|reporting|surveillance|current|onset|ofdeath|notification|diagnosis|admission|specimen"
    "|occurrence|registration|sterbe|erkrankungs|diagnose|number|nummer|numero|num|no|nr|n|of|de|del|della|di|la|the"
)
_DATE = re.compile(
    r"(?!(?:up|vali|candi|man)dates?$)\w*(?:date|datum)s?|(?:date|datum|fecha)\w*"
    r"|data|dato|day|time|timestamp|dia|jour|tag|giorno|dag|onset|pvm|дата|日付|日期"
)
_NOT_A_DATE = re.compile(r"\b(to date|per|\d+ ?day)\b")
_PLACE = re.compile(
    r"(?:region|countr|county|provinc|location|kreis|landkreis)\w*"
    r"|(?:state|area|city|place|land)(?:s|name|code)?|bundesland"
)
_DESCRIBES = re.compile(
    r"(?:\w+ )?(?:age|alter|edad|eta|idade|leeftijd|id|fips|zip|postcode|code|lat|latitude|lon|long"
    r"|longitude)(?: (?:in )?(?:years?|yrs?|months?|group|at \w+))?"
    r"|(?:total )?(?:pop|population|einwohner|bevolkerung|poblacion|popolazione)(?: \d{4})?"
)
_SUMMARY = re.compile(
    r"(?:sub|grand)?tota(?:ls?|le|li|lt|al|ux)|sum|summe|somme|suma|soma|gesamt\w*|insgesamt"
    r"|zusammen|all|alle|overall|ytd|average|avg|mean|median|min|max|minimum|maximum|mittelwert"
    r"|durchschnitt|moyenne|promedio|razem|celkem|yhteensa|итого|всего|合計|总计"
)
TOTAL_STEMS = ("tota", "sum", "gesamt")
_TOTAL = re.compile(r"(?:sub|grand)?tota(?:ls?|le|al|ux)|sum|summe|(?:ins)?gesamt")
_NUMBERS_CASES = re.compile(r"(?:case|patient|fall|record|row)? ?(?:no|nr|num|number|nummer)?")
_BARE = r"^(?:(?:date|datum|week|period|valid) )*(?:{})(?: date)?$"
_ENDS = {
    START: re.compile(
        r"start|begin|commenc|\bweek of\b|\bw c\b|anfang|debut|inizio|inicio|"
        + _BARE.format("from|von|ab|du|desde|dal|van")
    ),
    END: re.compile(
        r"\b(?:week|period|wochen)?end(?:ing|ed|e|date)?\b|\bw e\b|\bfi(?:n|ne|m)\b|"
        + _BARE.format("to|until|through|bis|au|hasta|al|tot")
    ),
}
_EVENT = re.compile(r"onset|symptom|specimen|of death|death date|erkrankung|sterbe")
_SEVERAL = re.compile(r"\d|\b(?:two|three|four|bi|weeks|months)\b")
VERSION = "as_of"


def words(text: str) -> list[str]:
    """Folded, and apart: areaName and AREA_NAME are both area and name."""
    return re.findall(r"[^\W_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)))


def names_part(heading: str, part: str) -> bool:
    """Whether it is no more than a name of a YEAR, MONTH, WEEK or DAY, as epi_week is."""
    filler = "|".join([_QUALIFIER, _PARTS[WEEK if part == YEAR else YEAR]])
    pattern = f"(?:{filler})*(?:{_PARTS[part]})(?:{filler})*"
    return len(heading) < 60 and bool(re.fullmatch(pattern, "".join(words(heading))))


def mentions(heading: str, part: str) -> bool:
    long_words = [word for word in words(heading) if word not in ("se", "sem")]
    is_compound = part == WEEK and any(word.endswith("woche") for word in long_words)
    return is_compound or any(names_part(text, part) for text in (heading, *long_words))


def names_season(heading: str) -> bool:
    return words(heading) in (["season"], ["saison"], ["stagione"], ["temporada"], ["seizoen"])


def names_date(heading: str) -> bool:
    found = words(heading)
    return any(map(_DATE.fullmatch, found)) and not _NOT_A_DATE.search(" ".join(found))


def names_time(heading: str) -> bool:
    return names_date(heading) or any(mentions(heading, part) for part in (YEAR, MONTH, WEEK))


def names_place(heading: str) -> bool:
    return any(map(_PLACE.fullmatch, words(heading)))


def describes_rows(heading: str) -> bool:
    """Whether its numbers say who or where, as an age or a population does, and count nothing."""
    return bool(_DESCRIBES.fullmatch(" ".join(words(heading))))


def numbers_cases(heading: str) -> bool:
    return bool(_NUMBERS_CASES.fullmatch(" ".join(words(heading))))


def is_total(label: str) -> bool:
    """Stricter than `is_summary`, since a person may be called Max."""
    has_stem = any(stem in label.lower() for stem in TOTAL_STEMS)
    return has_stem and any(map(_TOTAL.fullmatch, words(label)))


def is_summary(label: str) -> bool:
    return any(map(_SUMMARY.fullmatch, words(label)))


def end_named_in(heading: str) -> str | None:
    """START or END, if it says which end of their periods its dates mark."""
    named = [end for end, pattern in _ENDS.items() if pattern.search(" ".join(words(heading)))]
    return named[0] if len(named) == 1 else None


def length_named_in(heading: str) -> str | None:
    """What each value covers, if a heading of dates says: `week ending` a WEEK, `onset` a DAY."""
    text = " ".join(words(heading))
    named = [unit for unit in (WEEK, MONTH) if mentions(heading, unit)]
    if named:
        return None if _SEVERAL.search(text) else named[0]
    return DAY if _EVENT.search(text) else None


def names_version(heading: str) -> bool:
    return heading.casefold().replace(" ", "_") == VERSION
