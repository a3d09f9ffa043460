"""Random series, written as tables in random layouts and spellings, with junk around them."""

import csv
import datetime
import io
import random
from typing import NamedTuple

import openpyxl
from epiweeks import Week

DAY = datetime.timedelta(1)
MONTHS = [
    "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec",
    "Jan. Feb. March April May June July Aug. Sept. Oct. Nov. Dec.",
    "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "janv. févr. mars avril mai juin juil. août sept. oct. nov. déc.",
    "ene feb mar abr may jun jul ago sep oct nov dic",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "sty lut mar kwi maj cze lip sie wrz paź lis gru",
]
DAY_FORMS = [
    "{d:%Y-%m-%d}",
    "{d:%Y-%m-%d}T18:00:00+01:00",
    "{d:%Y/%m/%d} 00:00",
    "{d:%Y%m%d}",
    "{d:%d.%m.%Y}",
    "{d:%d/%m/%Y}",
    "{d.month}/{d.day}/{d:%y}",
    "{d:%a}, {d:%d/%m/%y}",
    "{d.day} {name} {d.year}",
    "{d:%d}-{name}-{d:%y}",
    "{name} {d.day}, {d.year}",
    "{d.year}年{d.month}月{d.day}日",
    "{serial}",
]
WEEK_FORMS = ["{y}-W{n:02}", "{y}-W{n}", "{y}W{n:02}", "{y}{n:02}", "{y}-{n:02}", "KW {n} {y}"]
MONTH_FORMS = ["{y}-{n:02}", "{n:02}/{y}", "{y}M{n:02}", "{y}{n:02}", "{name} {y}"]
HEADINGS = {
    "day": ["date", "Datum", "fecha", "report_date"],
    "week": ["week", "year_week", "Kalenderwoche", "semaine", "settimana"],
    "month": ["month", "Monat", "mois"],
}
PARTS = {
    "day": [("year", "month", "day"), ("Jahr", "Monat", "Tag")],
    "week": [("year", "week"), ("Meldejahr", "Meldewoche"), ("año", "semana epidemiológica")],
    "month": [("year", "month"), ("anno", "mese")],
}
MISSING = ["", "NA", ".", "-", "<5", "1-4", "*", "[c]", "suppressed", "#DIV/0!"]
TITLES = [
    [["Weekly report"]],
    [["Updated", "2031-05-06"], []],
    [["Period", "2031-05-01", "2031-05-03"], []],
    [["Population", "8336817"], ["Source: the health department"], []],
    [["# made on 2031-05-06, by 3 people"]],
]
FOOTERS = [
    [["Source: the health department"]],
    [[], ["Population", "8336817"]],
    [[], ["* 12 late"]],
]
BAD_DATES = ["2024-13-45", "31/31/2020", "12 Foo 2020", "Foo 12 2020", "TBD", "NA", "#REF!", "2020"]


class Written(NamedTuple):
    """A file, the options that a user who knows it would give, and what it holds.

    Attributes:
        reports: By first and last day, each value that is not missing.
        undated: The value of a row whose date is empty, if there is one.
        spoiled: A row's date or value cannot be read, so the file must be refused.
    """

    content: bytes
    options: dict
    reports: dict
    undated: float | None
    spoiled: bool


def periods(rng, rhythm):
    """Successive periods, as pairs of first and last day."""
    first = datetime.date(rng.randint(1995, 2030), rng.randint(1, 12), rng.randint(1, 28))
    count = rng.randint(12, 40)
    if rhythm == "month":
        months = (divmod(12 * first.year + first.month + k, 12) for k in range(count + 1))
        starts = [datetime.date(year, month + 1, 1) for year, month in months]
    elif rhythm in ("weekdays", "twice weekly"):
        days = (first + k * DAY for k in range(3 * count))
        weekdays = range(5) if rhythm == "weekdays" else (0, 3)
        starts = [day + DAY for day in days if day.weekday() in weekdays]
    else:
        start_on = {"iso": 0, "mmwr": 6}.get(rhythm, first.weekday())
        first += (start_on - first.weekday()) % 7 * DAY
        step = {"day": 1, "fortnight": 14}.get(rhythm, 7)
        starts = [first + k * step * DAY for k in range(count + 1)]
    return [(a, b - DAY) for a, b in zip(starts, starts[1:], strict=False)]  # noqa: RUF007


def date_writer(rng, rhythm, wide, options):
    """The headings of the dates' columns, and a function from a period to their cells."""
    names = rng.choice(MONTHS).split()
    unit = "week" if rhythm in ("iso", "mmwr") else "day"
    unit = "month" if rhythm == "month" and rng.random() < 0.6 else unit
    end = 0 if rhythm in ("week", "fortnight", "month") and rng.random() < 0.5 else 1
    if unit == "week":
        options["weeks"] = rhythm
    elif unit == "day" and (not end or rng.random() < 0.3):
        options["dated"] = ("start", "end")[end]

    def fields(period):
        d = period[end]
        week = Week.fromdate(d, "iso" if rhythm == "iso" else "cdc")
        y, n = (week.year, week.week) if unit == "week" else (d.year, d.month)
        serial = (d - datetime.date(1899, 12, 30)).days
        return {"d": d, "y": y, "n": n, "name": names[d.month - 1], "serial": serial}

    if not wide and rng.random() < 0.25:
        forms = ["{y}", "{n}", "{d.day}"][: 3 if unit == "day" else 2]
        return list(rng.choice(PARTS[unit])), lambda p: [f.format(**fields(p)) for f in forms]
    form = rng.choice({"day": DAY_FORMS, "week": WEEK_FORMS, "month": MONTH_FORMS}[unit])
    return [rng.choice(HEADINGS[unit])], lambda p: [form.format(**fields(p))]


def number_writer(rng):
    """A function that draws a value, and gives it with its cell."""
    decimals, largest = rng.choice([0, 0, 0, 1, 2]), rng.choice([9, 500, 90_000])
    point, group = rng.choice([(".", ""), (".", ""), (".", ","), (",", ""), (",", " "), (".", "'")])

    def draw():
        value = round(rng.uniform(0, largest), decimals)
        return value, f"{value:,.{decimals}f}".translate({ord(","): group, ord("."): point})

    return draw


def random_table(seed):
    rng, options = random.Random(seed), {}
    rhythm = rng.choice(
        ["day", "day", "week", "iso", "mmwr", "fortnight", "month", "weekdays", "twice weekly"]
    )
    wide, every, draw = rng.random() < 0.2, periods(rng, rhythm), number_writer(rng)
    headings, dated = date_writer(rng, rhythm, wide, options)
    if rhythm not in ("weekdays", "twice weekly") and rng.random() < 0.4:
        del every[rng.randint(2, len(every) - 3)]
    cells = {period: draw() for period in every}
    for period in rng.sample(every, rng.choice([0, 0, 2])):
        cells[period] = None, rng.choice(MISSING)
    reports = {period: value for period, (value, _) in cells.items() if value is not None}
    rows = [[*dated(period), cell] for period, (_, cell) in cells.items()]
    rng.choice([list.reverse, rng.shuffle, len, len])(rows)

    spoiled, undated = rng.random() < 0.2, None
    if spoiled:
        row = rng.choice([row for row in rows if row[-1] not in MISSING])
        if wide or rng.random() < 0.3:
            row[-1] = rng.choice(["12a", "about 5", "1,2,3"])
        else:
            row[rng.randrange(len(headings))] = rng.choice(BAD_DATES[: -1 if row[2:] else None])
    if wide:
        labels, values = zip(*rows, strict=True)
        rows = [["place", *labels], ["here", *values], ["there", *(draw()[1] for _ in values)]]
        options["where"] = {"place": "here"}
    else:
        blank = [""] * (len(headings) - 1)
        if rng.random() < 0.2:
            undated, cell = draw()
            rows.insert(rng.choice([0, len(rows)]), [*blank, "", cell])
        if rng.random() < 0.3:
            label = rng.choice(["Total", "All dates", "Insgesamt", "Totale"])
            rows.insert(rng.choice([0, len(rows)]), [label, *blank, draw()[1]])
        rows = with_other_columns(rng, [[*headings, "cases"], *rows], draw, options)
    rows = [*rng.choice([[], *TITLES]), *rows, *rng.choice([[], *FOOTERS])]
    return Written(saved(rng, rows), options, reports, undated, spoiled)


def with_other_columns(rng, rows, draw, options):
    header, *body = rows
    for name, cell in [("deaths", lambda: draw()[1]), ("remark", lambda: rng.choice(["", "a, b"]))]:
        if rng.random() < 0.3:
            header, body = [*header, name], [[*row, cell()] for row in body]
            options["column"] = "cases"
    if rng.random() < 0.3:
        value = header.index("cases")
        theirs = [["there", *row[:value], "7", *row[value + 1 :]] for row in body]
        theirs.append(["there", *["bad"] * len(header)])
        header, body = ["place", *header], [["here", *row] for row in body]
        body = rng.choice([theirs + body, body + theirs])
        options["where"] = {"place": "here"}
    if rng.random() < 0.3:
        order = rng.sample(range(len(header)), len(header))
        header, *body = [[[*row, "", ""][i] for i in order] for row in (header, *body)]
    for _ in range(rng.choice([0, 0, 2])):
        body.insert(rng.randint(1, len(body)), rng.choice([[], header, ["# checked 3 times"]]))
    return [header, *body]


def saved(rng, rows):
    if rng.random() < 0.1:
        book, file = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append([int(cell) if cell.isdigit() else cell for cell in row])
        book.save(file)
        return file.getvalue()
    if rng.random() < 0.3:
        rows = [row + [""] * (max(map(len, rows)) - len(row)) for row in rows]
    text = io.StringIO()
    dialect = {"delimiter": rng.choice(",,;\t|"), "lineterminator": rng.choice(["\n", "\r\n"])}
    csv.writer(text, quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), **dialect).writerows(
        rows
    )
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
