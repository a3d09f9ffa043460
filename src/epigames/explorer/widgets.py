"""Small parts of the page. Every text that reaches them stays text."""

import re
from html import escape
from typing import Any

from bokeh.models import Div

STRETCH = "stretch_width"
MUTED = {"color": "#595959", "font-size": "12px"}
BUSY = {"color": "white", "background": "#444", "padding": "4px 10px", "border-radius": "4px"}
WRONG = {"color": "#A4161A", "font-size": "12px", "font-weight": "600"}


def named(name: str) -> dict[str, Any]:
    """A part's name for the template, and as a CSS class, by which tests and styles find it."""
    return {"name": name, "css_classes": [re.sub(r"[^a-zA-Z]+", "-", name)]} if name else {}


def text(name: str, content: str = "", styles: dict[str, str] | None = None) -> Div:
    """A paragraph that takes no room while it is empty."""
    styles = {"overflow-wrap": "anywhere", **(styles or {})}
    div = Div(**named(name), styles=styles, sizing_mode=STRETCH, disable_math=True)
    say(div, content)
    return div


def say(div: Div, content: str) -> None:
    div.update(text=escape(content).replace("\n", "<br>"), visible=bool(content))


def heading(content: str) -> Div:
    return text("", content, {"font-size": "15px", "font-weight": "700", "margin-top": "14px"})
