"""Number the chapters in the order in which they are read.

Jupyter Book numbers one page's tables of contents at a time. The chapters that are nested under a
source's front page would then be numbered after all the others.
"""

from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.environment.collectors.toctree import TocTreeCollector


def number_in_reading_order(app: Sphinx, env: BuildEnvironment) -> list[str]:
    """Number the chapters and their equations again, and return the pages to be written."""
    # A page's title has the empty anchor, and the first part of its number is the chapter's.
    pages = [page for page in env.collect_relations() if env.toc_secnumbers.get(page, {}).get("")]
    chapters: dict[int, int] = {}
    for page in pages:
        provisional = env.toc_secnumbers[page][""][0]
        chapter = chapters.setdefault(provisional, len(chapters) + 1)
        _set_chapter(env, page, chapter)
    TocTreeCollector().assign_figure_numbers(env)
    return pages


def _set_chapter(env: BuildEnvironment, page: str, chapter: int) -> None:
    """Put `chapter` first in the number of each heading, wherever Sphinx keeps that number."""
    numbers = env.toc_secnumbers[page]
    for anchor, number in numbers.items():
        if number:
            numbers[anchor] = (chapter, *number[1:])
    for heading in [env.titles[page], *env.tocs[page].findall(nodes.reference)]:
        if heading.get("secnumber"):
            heading["secnumber"] = [chapter, *heading["secnumber"][1:]]


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("env-get-updated", number_in_reading_order, priority=501)  # just after Sphinx's own
    return {"parallel_read_safe": True, "parallel_write_safe": True}
