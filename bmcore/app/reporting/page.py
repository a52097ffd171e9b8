"""A report as HTML: a summary for notebooks, and a whole page that needs no other file."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from html import escape

from ...common.html_table import Html, flush_left, html_table, scrollable
from ...common.results import NO_MATHJAX
from ..files.account import WARNING
from ..files.catalogue import entries
from . import text
from .atlas import MEASURES
from .figures import KINDS, Kind
from .findings import Findings
from .style import image, svg

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
  max-width: 50rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { margin-bottom: 0; line-height: 1.2 } h2 { margin-top: 2.2rem; break-after: avoid }
.verdict { background: #eef5fa; border-left: 4px solid #0072b2; padding: .8rem 1rem }
.warnings { background: #fdf1e7; border-left: 4px solid #d55e00; padding: .8rem 1rem }
div.verdict, .warnings { margin: 1rem 0 } .verdict p, .warnings p { margin: .4rem 0 }
.bm-scroll { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-size: .9rem;
  font-variant-numeric: tabular-nums }
th, td { padding: .3rem .5rem; border-bottom: 1px solid #ddd; text-align: right }
thead th, thead td { border-bottom: 2px solid #888; vertical-align: bottom }
tbody th { font-weight: normal } tr:has(.marked) { background: #eef5fa; font-weight: bold }
small { display: block } small, figcaption, .aside { color: #555 }
figure { margin: 1.2rem 0; break-inside: avoid } img { width: 100% }
figcaption, .aside { font-size: .9rem } summary { cursor: pointer; margin: .5rem 0 }
"""
_COMPARED = ["efficiency", "variation", "entry_surcharge", "relative_level", "years_to_long_run"]


def summary(report: Findings) -> str:
    """Return the verdict and the measures, with the rest folded away."""
    parts = [
        _preface(report),
        f"<p><strong>{escape(text.heading(report))}</strong></p>",
        f"<p>{escape(text.verdict(report))}</p>",
        table(text.measure_rows(report)),
        folded("By class", _classes(report)),
    ]
    if report.path is not None:
        parts.append(folded("A newcomer's path", table(text.path_rows(report))))
    parts.append(folded("Assumptions and notes", _notes(report)))
    return f'<div class="bm-table {NO_MATHJAX}">{"".join(parts)}</div>'


def document(report: Findings) -> str:
    """Return the whole page."""
    meanings = [measure.meaning for measure in MEASURES.values()]
    classes = _classes(report)
    if len(report.system.tariff) > text.MAX_CLASSES:
        classes = folded("All classes", classes)
    parts = [
        _preface(report),
        f'<p class="aside">{escape(text.heading(report))}</p>',
        f'<p class="verdict">{escape(text.verdict(report))}</p>',
        "<h2>Measures</h2>",
        table(text.measure_rows(report), meanings),
        "<h2>The rules</h2>",
        figure(KINDS["rules"], report),
        "<h2>Rank in the atlas</h2>",
        figure(KINDS["atlas"], report),
        figure(KINDS["efficiency"], report),
        folded("All systems, by efficiency", _comparison(report)),
        "<h2>The long run by class</h2>",
        figure(KINDS["classes"], report),
        classes,
    ]
    if report.path is not None:
        years = folded("By year", table(text.path_rows(report)))
        parts += ["<h2>A newcomer's path</h2>", figure(KINDS["path"], report), years]
    if report.states["retention"].notna().all():
        parts += ["<h2>Hunger for bonus</h2>", figure(KINDS["retentions"], report)]
    parts += ["<h2>Assumptions and notes</h2>", _notes(report)]
    return whole_page(f"Bonus-malus report: {report.system.name or 'System'}", parts)


def whole_page(title: str, parts: list[str]) -> str:
    """Return a page with a title, which is text, and `parts`, which are HTML."""
    title = escape(text.printable(title))
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            '<link rel="icon" href="data:,">',
            f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
            f"<h1>{title}</h1>",
            *parts,
            "</body>\n</html>\n",
        ]
    )


def _preface(report: Findings) -> str:
    parts = []
    for paragraph in text.preface(report):
        if paragraph.startswith(WARNING):
            parts.append(f"<p><strong>{escape(paragraph)}</strong></p>")
        else:
            parts.append(f'<p class="aside">{escape(paragraph)}</p>')
    return "".join(parts)


def table(rows: text.Rows, meanings: list[str] | None = None, marked: int | None = None) -> str:
    """Return rows as HTML, with a line of `meanings` below each name and one row `marked`."""
    import pandas as pd

    header, *body = rows
    names = []
    for position, row in enumerate(body):
        name = escape(row[0])
        if meanings:
            name += f"<small>{escape(meanings[position])}</small>"
        if position == marked:
            name = f'<span class="marked">{name}</span>'
        names.append(flush_left(Html(name)))
    index = pd.Index(names, name=flush_left(header[0]))
    frame = pd.DataFrame([row[1:] for row in body], index=index, columns=header[1:])
    return scrollable(html_table(frame))


def _comparison(report: Findings) -> str:
    systems = [(entries()[name]["title"], row) for name, row in report.peers.iterrows()]
    systems.sort(key=lambda system: -system[1]["efficiency"])
    place = report.ranks["efficiency"] - 1
    systems.insert(place, ("This system", report.measures))
    rows = [["System", *(MEASURES[name].title for name in _COMPARED)]]
    for title, values in systems:
        cells = [text.number(values[name], MEASURES[name].format) for name in _COMPARED]
        rows.append([title, *cells])
    return table(rows, marked=place)


def _classes(report: Findings) -> str:
    html = table(text.class_rows(report))
    note = text.class_note(report)
    if note:
        html += f'<p class="aside">{note}</p>'
    return html


def _notes(report: Findings) -> str:
    return paragraphs([text.assumptions(report), *report.notes])


def paragraphs(texts: Iterable[str]) -> str:
    """Return each text as a paragraph of HTML."""
    return "".join(f"<p>{escape(part)}</p>" for part in texts)


def folded(title: str, content: str) -> str:
    """Return HTML that is hidden until its title is clicked."""
    return f"<details><summary>{title}</summary>{content}</details>"


def figure(kind: Kind, result: object) -> str:
    """Return a figure of a result as HTML, with its caption and its description."""
    with warnings.catch_warnings():
        # The browser sets the text, so it does not matter which letters matplotlib's font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        picture = svg(kind.figure(result))
    caption = f"<figcaption>{escape(kind.caption)}</figcaption>"
    return f"<figure>{image(picture, kind.alt)}{caption}</figure>"
