"""The numbers of figures and tables, and links to them, in a small book that is really built."""

import re
import shutil

import nbformat
import pytest
from support import ROOT

from bmcore.app.publishing import book

pytestmark = pytest.mark.release

FRONT = "---\njupytext: {text_representation: {format_name: myst}}\n"
FRONT += "kernelspec: {name: python3, display_name: Python 3}\n---\n"
CONTENTS = """format: jb-book
root: book/index
parts:
  - {caption: Start, numbered: 1, chapters: [file: book/one]}
  - caption: Sources
    chapters:
      - {file: book/source, options: {numbered: 1}, sections: [file: book/two]}
  - {caption: Beyond, numbered: 1, chapters: [file: book/three]}
  - {caption: Reference, chapters: [file: book/symbols]}
"""
HELPERS = """import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import display
from bmcore.notebook import explore, show, table
numbers = pd.DataFrame({"n": range(45)})
def figure(caption):
    show(plt.subplots()[0], caption=caption, alt="Empty axes.")"""


def cell(code, tags=""):
    return f"\n```{{code-cell}} ipython3\n:tags: [{tags}]\n{code}\n```\n\n"


def markdown_table(caption, name):
    return f"\n:::{{table}} {caption}\n:name: {name}\n\n| a |\n| --- |\n| b |\n:::\n\n"


PAGES = {
    "index": "# Front\n",
    "one": FRONT
    + "# One\n\nSee {exhibit}`figure-second` and {exhibit}`the symbols <table-symbols>`.\n"
    + cell("1 + 1"),
    "source": "# A source\n\nTheir Table 3 is {exhibit}`table-theirs`.\n"
    + markdown_table("At a glance.", "table-glance"),
    "two": FRONT
    + "# Two\n\n## Exercises\n"
    + cell(HELPERS + "\ntable(numbers, caption='A check.')", "hide-cell")
    + cell("figure('First <b>.')\nfigure('Second.')", "figure-first, figure-second")
    + cell("table(numbers)")
    + markdown_table("Written in $x$.", "table-written")
    + "| part of |\n| --- |\n| a sentence |\n"
    + cell("numbers.head(2)")
    + cell("explore(lambda n: f'<p>{n}</p>', n=[1, 2], caption='Third.', alt='')", "hide-input")
    + cell("table(numbers, caption='An answer.')", "hide-cell, solution, table-theirs"),
    "three": "# Three\n\n## Exercises\n\n$$\n1 + 1\n$$ (eq-sum)\n",
    "symbols": "# Symbols\n" + markdown_table("All of them.", "table-symbols"),
}
LABELS = ["Figure 2.1", "Figure 2.2", "Table 2.1", "Table 2.2", "Figure 2.3", "Table 2.3"]


def write_book(folder, contents, pages):
    for name in "_ext", "_static":
        shutil.copytree(ROOT / "book" / name, folder / "book" / name)
    shutil.copy(ROOT / "book/references.bib", folder / "book")
    shutil.copy(ROOT / "_config.yml", folder)
    (folder / "_toc.yml").write_text(contents)
    for name, text in pages.items():
        (folder / f"book/{name}.md").write_text(text)


@pytest.fixture(scope="module")
def small_book(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    write_book(folder, CONTENTS, PAGES)
    book._sphinx(folder, "html", [], reuse=False)
    return folder


def page(folder, name):
    return (folder / f"_build/html/book/{name}.html").read_text("utf-8")


def labels(html):
    return re.findall(r'class="(?:bm|caption)-number"[^>]*>(\w+ \S+?) ?<', html)


def prose(path):
    cells = nbformat.read(path, as_version=4).cells
    return "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")


def test_the_site_numbers_exhibits_in_order_and_leaves_out_checks(small_book):
    html = page(small_book, "two")
    assert labels(html) == LABELS
    assert re.findall(r'id="((?:Figure|Table)-[^"]+)"', html) == [
        label.replace(" ", "-") for label in LABELS
    ]
    assert "Figure 2.1</a> First &lt;b&gt;.</figcaption>" in html
    assert "<figcaption>A check." in html


def test_a_page_without_a_number_has_letters_of_its_own(small_book):
    assert labels(page(small_book, "source")) == ["Table S.1"]
    assert labels(page(small_book, "symbols")) == ["Table Sy.1"]


def test_a_link_by_name_shows_the_number(small_book):
    assert re.search(r'"two.html#Figure-2.2"><span[^>]*>Figure 2.2<', page(small_book, "one"))
    linked = small_book / "_build/notebooks/book"
    sentence = "See [Figure 2.2](two.ipynb#Figure-2.2) and [the symbols](symbols.ipynb#Table-Sy.1)."
    assert sentence in prose(linked / "one.ipynb")
    assert 'href="two.ipynb#Table-2.3"' in prose(linked / "source.ipynb")
    alone = small_book / "_build/html/_sources/book/one.ipynb"
    assert "See Figure 2.2 and the symbols." in prose(alone)


@pytest.mark.parametrize("folder", ["notebooks", "html/_sources"])
def test_a_notebook_has_the_numbers_in_its_text_where_no_run_changes_them(small_book, folder):
    path = small_book / "_build" / folder / "book/two.ipynb"
    assert re.findall(r'<b id="[^"]+">(.*?)</b>', prose(path)) == LABELS
    assert "Table 2.2</b> Written in $x$." in prose(path)
    sources = [cell.source for cell in nbformat.read(path, as_version=4).cells]
    assert "Table 2.1" in sources[sources.index("table(numbers)") - 1]


def test_a_dead_link_or_a_bad_name_fails_the_build(tmp_path, capfd):
    text = FRONT + "# Front\n\n{exhibit}`figure-lost`\n" + cell(HELPERS, "figure-nothing")
    text += cell("table(numbers)", "table-twice") * 2
    text += markdown_table("Same.", "table-a") + markdown_table("Same.", "table-b")
    write_book(tmp_path, "format: jb-book\nroot: book/index\n", {"index": text})
    with pytest.raises(book.BuildError):
        book._sphinx(tmp_path, "html", [], reuse=False)
    said = capfd.readouterr().err
    assert "reference target not found: figure-lost" in said
    assert "the tag figure-nothing names no exhibit" in said
    assert "table-twice already names Table 0.1" in said
    assert "two exhibits have the caption 'Same.'" in said
