"""A plan as one HTML page that needs no script and no network."""

from collections.abc import Iterator
from datetime import timedelta
from html import escape
from typing import Any

from replan.tables.model.schema import Listing
from replan.tables.write.gantt import Bar, Row, calendar_bands, gantt_svg, plan_end, plan_rows
from replan.tables.write.plan_listings import PlanListings, say_value

_ONE_CHART = timedelta(hours=48)
_MOST_DAY_CHARTS = 14
_MOST_EMPTY_ROWS = 3
_NO_SCRIPTS = "default-src 'none'; style-src 'unsafe-inline'"
_STYLE = """
body{font:14px/1.4 system-ui,Arial,sans-serif;color:#1c2733;max-width:1480px;margin:24px auto;padding:0 16px}
h1{font-size:22px;margin:0}h2{font-size:17px;margin:28px 0 8px;break-after:avoid}p,small{color:#55616e}
.figures{display:grid;grid-template-columns:repeat(auto-fit,minmax(140px,1fr));gap:8px}
.figures div{border:1px solid #d5dae0;border-radius:6px;padding:8px 10px}
.figures b{display:block;font-size:15px}
.figures small{display:block;line-height:1.3}
.wide{overflow-x:auto}.wide svg{min-width:900px}summary{cursor:pointer;padding:4px 0}
table{border-collapse:collapse;width:100%}th{background:#33475b;color:#fff}tr,svg{break-inside:avoid}
th,td{padding:5px 9px;text-align:left;vertical-align:top;border-bottom:1px solid #d5dae0}td{white-space:pre}
td:last-child{white-space:pre-line;min-width:16em}.figure{text-align:right}
.tickets{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(440px,100%),1fr));gap:12px;
margin-top:28px}
.tickets section{border:2px solid #1c2733;padding:0 14px 12px;break-inside:avoid}
.tickets h2{margin-top:12px}.tickets td:last-child{min-width:0}.tickets small{display:block}
.facts{display:flex;flex-wrap:wrap;gap:6px 22px;margin-top:10px}
.blank{flex:1;height:38px;border-bottom:1px solid}
@page{size:A4 landscape;margin:12mm}
@media print{body{font-size:11px;margin:0}details{display:none}.wide{overflow:visible}
.tickets{break-before:page}th{print-color-adjust:exact}}
"""


def _say(value: Any) -> str:
    return escape(say_value(value))


def _table(listing: Listing) -> str:
    heading = f"<h2>{escape(listing.title)}</h2>"
    if not listing.rows:
        return f"{heading}<p>None.</p>"
    styles = [
        ' class="figure"' if any(isinstance(value, int | float) for value in column) else ""
        for column in zip(*listing.rows, strict=True)
    ]

    def line(tag: str, values: tuple[Any, ...]) -> str:
        cells = (f"<{tag}{style}>{_say(value)}</{tag}>" for style, value in zip(styles, values, strict=True))
        return f"<tr>{''.join(cells)}</tr>"

    body = "\n".join(line("td", row) for row in listing.rows)
    return (
        f'{heading}<div class="wide"><table><thead>{line("th", listing.headers)}</thead>{body}</table></div>'
    )


def _tickets(listings: PlanListings) -> Iterator[str]:
    tickets, remark = listings.tickets()
    if not tickets:
        return
    yield '<div class="tickets">'
    for facts, listing, blanks in tickets:
        said = "".join(
            f"<div><small>{escape(name)}</small><b>{_say(value)}</b></div>" for name, value in facts
        )
        left = "".join(f'<small class="blank">{escape(name)}</small>' for name in blanks)
        yield f'<section>{_table(listing)}<div class="facts">{said}</div>'
        yield f'<div class="facts">{left}</div></section>'
    yield f"</div><p>{remark}</p>"


def _chart_rows(listings: PlanListings) -> list[Row]:
    """With what only the kind knows: waits for material, and machines that are down."""
    declared, plan = listings.declared, listings.plan
    more: dict[str, list[Bar]] = {machine: [] for machine in listings.runs_on}
    for machine, runs in listings.runs_on.items():
        for run, free_from in zip(runs, [plan.now, *(run.end for run in runs)], strict=False):
            tip = f"Order {run.order} waits"
            more[machine] += (Bar(*wait, "wait", tip=tip) for wait in declared.waits(run, free_from))
    for machine, start, until in declared.outages(listings.case):
        more[machine].append(Bar(max(start, plan.now), until, "down", "Down"))
    rows = [Row(row.label, (*row.bars, *more[row.label])) for row in plan_rows(plan, listings.case.plant)]
    used = [row for row in rows if listings.runs_on[row.label] or more[row.label]]
    return used if used and len(rows) - len(used) > _MOST_EMPTY_ROWS else rows


def _charts(listings: PlanListings) -> Iterator[str]:
    local, start, end = listings.local, listings.plan.now, plan_end(listings.plan)
    rows, bands = _chart_rows(listings), calendar_bands(listings.case.plant, start, end + timedelta(days=1))
    yield f'<h2>Chart</h2><div class="wide">{gantt_svg(rows, local, start, end, bands)}</div>'
    for number in range(_MOST_DAY_CHARTS if end - start > _ONE_CHART else 0):
        day = local.production_day(start) + timedelta(days=number)
        if (begins := local.on(day, local.day_start)) < end:
            chart = gantt_svg(rows, local, begins, local.end_of_day(day), bands)
            yield f'<details><summary>{day:%A %d %B}</summary><div class="wide">{chart}</div></details>'


def plan_page(listings: PlanListings) -> bytes:
    figures = "".join(
        f"<div>{escape(name)}<b>{_say(value)}</b><small>{escape(detail)}</small></div>"
        for name, value, detail in listings.figures().rows
    )
    machines = (listings.machine(machine) for machine, runs in listings.runs_on.items() if runs)
    tables = [listings.problems(), *machines, *listings.advice()]
    idle = ", ".join(machine for machine, runs in listings.runs_on.items() if not runs)
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width,initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_NO_SCRIPTS}">',
        f"<title>{escape(listings.title)}</title><style>{_STYLE}</style></head><body>",
        f"<h1>{escape(listings.title)}</h1><p>{escape(listings.subtitle)}</p>",
        f'<div class="figures">{figures}</div>',
        *_charts(listings),
        f"<p>No work is planned on {escape(idle)}.</p>" * bool(idle),
        *map(_table, tables),
        *_tickets(listings),
        "</body></html>",
    ]
    return "\n".join(parts).encode()
