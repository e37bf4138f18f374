"""Tables as one HTML page that needs no other file, with a plot for each."""

import base64
import html
import io
import logging
import math
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from kaldijud.base.errors import InputError, printable
from kaldijud.formats.files import text
from kaldijud.jobs.report.tables import Table

_log = logging.getLogger(__name__)
_STYLE = """
body { font: 15px/1.4 system-ui, sans-serif; max-width: 76em; margin: 2em auto; padding: 0 1em;
       color: #222; background: #fff }
h2 { font-size: 1.15em; margin-top: 2.2em }
div { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25em .5em; text-align: right; white-space: nowrap;
         border-bottom: 1px solid #ddd }
th { font-weight: normal }
th[scope=row] { text-align: left }
i { display: inline-block; width: .8em; height: .8em; margin-right: .5em }
p { color: #555; font-size: .9em }
img { max-width: 100% }
"""
# Names are the user's text, in which a dollar sign must not start a formula.
_PLOT_SETTINGS: dict[Any, Any] = {"text.parse_math": False, "text.usetex": False}
_PLOT_SETTINGS |= {"svg.fonttype": "none", "svg.hashsalt": ""}  # Text stays text, and ids repeat.
_LABEL_CHARACTERS = 24


def render_page(tables: Sequence[Table]) -> str:
    systems = list(dict.fromkeys(system for table in tables for system in table.rows))
    palette = matplotlib.colormaps["tab10" if len(systems) <= 10 else "turbo"]
    palette = palette if len(systems) <= 10 else palette.resampled(len(systems))
    colours = {system: to_hex(palette(index)) for index, system in enumerate(systems)}
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>Word error rates</title>\n<style>{_STYLE}</style>",
        "<h1>Word error rates</h1>\n<p>Lower is better. The best of each column is bold.</p>",
    ]
    return "\n".join([*lines, *(_section(table, colours) for table in tables), "</html>"])


def _escaped(name: str) -> str:
    return html.escape(printable(name))


def _section(table: Table, colours: Mapping[str, str]) -> str:
    best = {c: min(row.get(c, math.inf) for row in table.rows.values()) for c in table.columns}
    heads = "".join(f'<th scope="col">{_escaped(column)}</th>' for column in table.columns)
    lines = [f"<h2>{_escaped(table.title)}</h2>", f"<div><table>\n<tr><td></td>{heads}</tr>"]
    for system, row in table.rows.items():
        pairs = zip(table.columns, table.cells(system), strict=True)
        marked = (f"<b>{cell}</b>" if row.get(c) == best[c] else cell for c, cell in pairs)
        cells = "".join(f"<td>{cell}</td>" for cell in marked)
        swatch = f'<i style="background: {colours[system]}"></i>'
        lines.append(f'<tr><th scope="row">{swatch}{_escaped(system)}</th>{cells}</tr>')
    image = base64.b64encode(_plot(table, colours)).decode()
    lines.append(f"</table></div>\n<p>{_escaped(table.note)}</p>")
    lines.append(f'<img alt="A plot of the table" src="data:image/svg+xml;base64,{image}">')
    return "\n".join(lines)


def _shortened(name: str) -> str:
    """Keeps both ends of a long name, since systems often differ only in their last letters."""
    if len(name) <= 2 * _LABEL_CHARACTERS:
        return name
    return f"{name[:_LABEL_CHARACTERS]}…{name[-_LABEL_CHARACTERS:]}"


def _plot(table: Table, colours: Mapping[str, str]) -> bytes:
    """Draws the table as an SVG plot of bars or curves, with a legend of the systems."""
    places, width = np.arange(len(table.columns)), 0.8 / len(table.rows)
    labels = [printable(column)[:_LABEL_CHARACTERS] for column in table.columns]
    inches = min(10, 3 + 0.3 * len(labels) * (2 + len(table.rows) / 2))
    names = [_shortened(printable(system)) for system in table.rows]
    size = inches + 0.7 + 0.09 * max(map(len, names)), max(3, 0.4 + 0.22 * len(names))
    with matplotlib.rc_context(_PLOT_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The browser's fonts draw the text.
        figure = Figure(size, layout="constrained")
        axes = figure.subplots()
        for index, (system, row) in enumerate(table.rows.items()):
            rates = [row.get(column, math.nan) for column in table.columns]
            if table.is_curve:
                axes.plot(places, rates, "o-", color=colours[system], clip_on=False)
            else:
                axes.bar(places - 0.4 + (index + 0.5) * width, rates, width, color=colours[system])
        is_crowded = len(labels) * max(map(len, labels)) > 10 * inches
        rotation, side = (45, "right") if is_crowded else (0, "center")
        axes.set_xticks(places, labels, rotation=rotation, ha=side)
        axes.set(ylabel="WER (%)", ylim=(0, None), xlim=(-0.6, len(labels) - 0.4), axisbelow=True)
        axes.grid(axis="y", color="#ddd")
        axes.spines[["top", "right"]].set_visible(False)
        swatches = [Patch(color=colours[system]) for system in table.rows]
        figure.legend(swatches, names, loc="outside right upper", frameon=False)
        figure.savefig(svg := io.BytesIO(), format="svg", metadata={"Date": None})
    return svg.getvalue()


def write_page(tables: Sequence[Table], named: Path | None) -> None:
    """Where no place is named, it is no failure that report.html cannot be written."""
    page = named or Path("report.html")
    try:
        text.write_lines(page, [render_page(tables)])
        _log.info(f"wrote {page}")
    except InputError as error:
        if named:
            raise
        _log.warning(f"{page} {error.cause}. Name another place with --html.")
