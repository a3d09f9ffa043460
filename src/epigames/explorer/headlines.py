"""The table of metrics: now, pinned, and the difference."""

import jinja2

from epigames.explorer.visit import Visit
from epigames.report.tables.common import cell, metric_names

STYLE = """
.bk-clearfix { width: 100%; font-size: 14px; font-variant-numeric: tabular-nums; }
table { border-collapse: collapse; width: 100%; }
th, td { padding: 3px 0 3px 12px; border-bottom: 1px solid #ddd; text-align: right; }
tr > :first-child { text-align: left; padding-left: 0; }
tbody th { font-weight: normal; }
"""

_TABLE = jinja2.Template(
    """<table><thead><tr>{% for name in header %}<th>{{ name }}</th>{% endfor %}</tr></thead><tbody>
{% for name, (label, cells) in rows.items() %}<tr data-metric="{{ name }}"><th>{{ label }}</th>
{% for cell in cells %}<td>{{ cell }}</td>{% endfor %}</tr>{% endfor %}</tbody></table>""",
    autoescape=True,
)


def headlines(visit: Visit) -> str:
    run, rows = visit.now.run, {}
    for name in metric_names(run):
        cells = [cell(now := run[name].item())]
        if visit.pinned:
            before = visit.pinned.run[name].item()
            cells += [cell(before), "+" * (now > before) + cell(now - before)]
        rows[name] = run[name].attrs["long_name"], cells
    header = ["Outcome", "Now", *(["Pinned (dashed)", "Difference"] if visit.pinned else [])]
    return _TABLE.render(header=header, rows=rows)
