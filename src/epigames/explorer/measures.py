"""The form that adds a measure from a given day, and the list of those that there are."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from bokeh.layouts import column, row
from bokeh.models import Button, Select, TextInput

from epigames.explorer.widgets import MUTED, STRETCH, WRONG, heading, named, say, text
from epigames.report.figures.style import words
from epigames.scenario.changes import Change
from epigames.scenario.reading import parse_value
from epigames.scenario.scenario import Scenario
from epigames.scenario.triggers import values_of
from epigames.scenario.writing import toml_value

MOST_LISTED = 20


class Measures:
    def __init__(
        self, add: Callable[[dict[str, Any]], None], remove: Callable[[Change], None]
    ) -> None:
        self._remove, self._changes = remove, ()
        self._key = Select(**named("measure"), title="Set", sizing_mode=STRETCH)
        self._value = TextInput(**named("measure value"), title="to", width=100)
        self._day = TextInput(**named("measure day"), title="from day", value="10", width=100)
        button = Button(**named("add"), label="Add measure", align="end")
        button.on_click(lambda: self._submit(add))
        self.message = text("measure message", styles=WRONG)
        self._list, self._others = column(sizing_mode=STRETCH), text("other measures")
        self.layout = column(
            heading("Measures"),
            text("", "People do not see a measure coming.", MUTED),
            self._key,
            row(self._value, self._day, button, sizing_mode=STRETCH),
            self.message,
            self._list,
            self._others,
            name="measures",
            sizing_mode=STRETCH,
        )

    def show(self, scenario: Scenario) -> None:
        settings, declared = scenario.problem().model.settings(), scenario.schema.declarations
        keys = [k for k, v in settings.items() if v is not None and not declared[k].constant]
        self._key.options = [(key, words(key)) for key in keys]
        if self._key.value not in keys:
            self._key.value = keys[0]
        changes = scenario.settings.get("change", ())
        if list(map(id, changes)) != list(map(id, self._changes)):
            self._changes = changes
            self._list.children = [self._row(change) for change in changes[:MOST_LISTED]]
            if len(changes) > MOST_LISTED:
                self._list.children.append(text("", f"And {len(changes) - MOST_LISTED} more."))
        say(self.message, "")
        say(self._others, "\n".join(_triggers_and_series(scenario)))

    def _submit(self, add: Callable[[dict[str, Any]], None]) -> None:
        value, day = (box.value.strip() for box in (self._value, self._day))
        if value and day:
            add({"day": parse_value(day), self._key.value: parse_value(value)})
        else:
            say(self.message, "Give the new value, and the day from which it holds.")

    def _row(self, change: Change) -> Any:
        parts = _assignments(change.values)
        parts += ["behaviour starts over"] * change.reset_behaviour
        when = f"day {change.when:g}" if isinstance(change.when, float) else change.when
        button = Button(**named("remove"), label="Remove")
        button.on_click(lambda: self._remove(change))
        label = text("", f"From {when}: {', '.join(parts)}")
        label.align = "center"
        return row(label, button, sizing_mode=STRETCH)


def _assignments(values: Mapping[str, Any]) -> list[str]:
    return [f"{words(key).lower()} = {toml_value(value)}" for key, value in values.items()]


def _triggers_and_series(scenario: Scenario) -> Iterator[str]:
    for trigger in scenario["trigger"] or ():
        measure = ", ".join(_assignments(values_of(trigger)))
        yield f"Once {trigger['quantity']} passes {trigger['on']:g}: {measure}"
    for key in scenario.problem().drivers:
        yield f"{words(key)} follows a series, from its first date on."
