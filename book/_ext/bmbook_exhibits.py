"""The numbers of figures and tables, and links to them by name.

An *exhibit* is a figure or table that `show`, `explore`, `table` or `ledger.compare` displays, or
a Markdown one with a caption. Anything else that a cell returns is shown as a reader's own program
would show it, and has no number. Nor has a table among the folded checks, which the PDF omits.

A cell tag that starts with `figure-` or `table-` names the cell's exhibit, as the option `:name:`
does a Markdown one. The role {exhibit}`name` links to it, and shows its number.

A number starts with that of the chapter. A page that is no chapter declares letters for the purpose
in its front matter, as in `exhibit_prefix: DB`.
"""

import posixpath
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from html import escape
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.roles import XRefRole
from sphinx.util import logging
from sphinx.util.nodes import make_refnode

LOGGER = logging.getLogger(__name__)
NAME_STARTS = ("figure-", "table-")
OUTPUT = re.compile(r'<figure class="bm-(figure|table)\b')
"""How the HTML of an exhibit starts; `bmcore.app.publishing.output.captioned` writes it."""


@dataclass
class Exhibit:
    """A figure or a table. Its number is known once every page has been read."""

    page: str
    kind: str  # "figure" or "table"
    cell: int | None = None  # the place in the notebook of the cell that displays it
    caption: str = ""  # of one that is written in Markdown
    node_id: str = ""  # likewise: Sphinx looks up its number by this
    names: list[str] = field(default_factory=list)
    number: str = ""

    @property
    def label(self) -> str:
        """The words by which it is cited, such as "Figure 7.2"."""
        return f"{self.kind.capitalize()} {self.number}"

    @property
    def anchor(self) -> str:
        """The label as Jupyter would spell a heading's anchor; the site uses the same."""
        return self.label.replace(" ", "-")


def exhibits_of(env: Any, page: str) -> list[Exhibit]:
    """Return the exhibits of a page, in order."""
    return list(env.metadata.get(page, {}).get("bm_exhibits", []))


def named(env: Any, name: str) -> Exhibit | None:
    """Return the exhibit that has this name, on any page."""
    for page in env.metadata:
        for exhibit in exhibits_of(env, page):
            if name in exhibit.names:
                return exhibit
    return None


def reading_order(env: Any, page: str) -> Iterator[str]:
    """Yield a page, and then those beneath it in the table of contents."""
    yield page
    for child in env.toctree_includes.get(page, []):
        yield from reading_order(env, child)


def collect(app: Sphinx, tree: nodes.document) -> None:
    """Record the exhibits of the page just read, and mark the node of each."""
    page = app.env.docname
    found: list[tuple[nodes.Element, Exhibit]] = []
    for node in tree.findall(nodes.Element):
        if node.get("nb_element") == "cell_code":
            found += _in_cell(page, node)
        elif isinstance(node, nodes.table | nodes.figure):
            found += _in_markdown(page, node)
    captions = set()
    for place, (node, exhibit) in enumerate(found):
        node["bm_exhibit"] = (page, place)
        if exhibit.caption and exhibit.caption in captions:  # the notebooks tell them apart by it
            LOGGER.warning(f"two exhibits have the caption {exhibit.caption!r}", location=node)
        captions.add(exhibit.caption)
    # Sphinx itself clears a page's metadata, and gathers it from the processes that read.
    app.env.metadata[page]["bm_exhibits"] = [exhibit for _, exhibit in found]


def _in_cell(page: str, cell: nodes.Element) -> list[tuple[nodes.Element, Exhibit]]:
    tags = cell["cell_metadata"].get("tags", [])
    is_check = "hide-cell" in tags and "solution" not in tags
    found: list[tuple[nodes.Element, Exhibit]] = []
    for output in cell.findall(nodes.raw):
        start = OUTPUT.match(output.astext())
        if start and not is_check:
            found.append((output, Exhibit(page, kind=start[1], cell=cell["cell_index"])))
    names = [tag for tag in tags if tag.startswith(NAME_STARTS)]
    if found:
        _give_names(names, [exhibit for _, exhibit in found])
    elif names:
        LOGGER.warning(
            f"the tag {names[0]} names no exhibit: its cell must display one with show, explore, "
            "table or ledger.compare, and may not be a hide-cell unless it is a solution",
            location=cell,
        )
    return found


def _give_names(names: list[str], exhibits: list[Exhibit]) -> None:
    """Give a cell's `figure-` names to its figures in order, and likewise for its tables.

    The last one takes the names that are left, since it may redraw several of a source's. For the
    same reason a `table-` name goes to a figure if the cell has no table, and the other way round.
    """
    for kind in "figure", "table":
        candidates = [exhibit for exhibit in exhibits if exhibit.kind == kind] or exhibits
        for place, name in enumerate(name for name in names if name.startswith(kind)):
            candidates[min(place, len(candidates) - 1)].names.append(name)


def _in_markdown(page: str, node: nodes.Element) -> list[tuple[nodes.Element, Exhibit]]:
    captions = [child for child in node if isinstance(child, nodes.title | nodes.caption)]
    if not captions:  # such a table is part of the sentence that leads to it
        return []
    exhibit = Exhibit(
        page,
        kind=node.tagname,
        caption=captions[0].rawsource.strip(),
        node_id=node["ids"][0],
        names=[name for name in node["names"] if name.startswith(NAME_STARTS)],
    )
    return [(node, exhibit)]


def assign_numbers(app: Sphinx, env: Any) -> list[str]:
    """Number the exhibits of each page, after Sphinx has numbered the chapters."""
    pages = list(reading_order(env, env.config.root_doc))
    declared = _declared_prefixes(env, pages)
    prefixes = set(declared.values())
    owners: dict[str, Exhibit] = {}
    for page in pages:
        exhibits = exhibits_of(env, page)
        if not exhibits:
            continue
        prefix = declared.get(page) or _default_prefix(env, page, taken=prefixes)
        prefixes.add(prefix)
        counts: Counter[str] = Counter()
        for exhibit in exhibits:
            counts[exhibit.kind] += 1
            exhibit.number = f"{prefix}.{counts[exhibit.kind]}"
            if exhibit.node_id:  # Sphinx writes this caption, and has counted only its like
                env.toc_fignumbers[page][exhibit.kind][exhibit.node_id] = (exhibit.number,)
            for name in exhibit.names:
                owner = owners.setdefault(name, exhibit)
                if owner is not exhibit:
                    LOGGER.warning(f"{name} already names {owner.label}", location=page)
    return []  # no page to add: `bmcore.app.publishing.sphinx` always writes them all


def _declared_prefixes(env: Any, pages: list[str]) -> dict[str, str]:
    """Return the prefix of each page that declares one, and warn of any that cannot serve."""
    owners: dict[str, str] = {}
    for page in pages:
        prefix = env.metadata.get(page, {}).get("exhibit_prefix")
        if prefix is None:
            continue
        if not re.fullmatch("[A-Za-z]+", prefix):  # a number could be taken for a chapter's
            LOGGER.warning(f"exhibit_prefix must be letters, not {prefix!r}", location=page)
        elif owners.setdefault(prefix, page) != page:
            LOGGER.warning(f"{owners[prefix]} already has exhibit_prefix {prefix}", location=page)
    return {page: prefix for prefix, page in owners.items()}


def _default_prefix(env: Any, page: str, taken: set[str]) -> str:
    """Return a chapter's number, 0 for the first page, or the first letters of a file's name."""
    if number := env.toc_secnumbers.get(page, {}).get(""):
        return str(number[0])
    if page == env.config.root_doc:
        return "0"
    letters = re.sub("[^A-Za-z]", "", posixpath.basename(page)).capitalize()
    prefix = letters[:1] or "X"
    while prefix in taken:
        prefix += letters[len(prefix) : len(prefix) + 1] or "x"
    return prefix


def write_labels(app: Sphinx, tree: nodes.document, _: str) -> None:
    """Give each exhibit its anchors, and put its number at the start of its caption."""
    for node in list(tree.findall(nodes.Element)):
        if "bm_exhibit" not in node:
            continue
        page, place = node["bm_exhibit"]
        exhibit = exhibits_of(app.env, page)[place]
        if isinstance(node, nodes.raw):
            node[:] = [nodes.Text(_labelled(node.astext(), exhibit))]
        else:
            node["ids"].append(exhibit.anchor)


def _labelled(html: str, exhibit: Exhibit) -> str:
    """Return the `<figure>` of a cell's output with the exhibit's anchors and number."""
    start, _, body = html.removesuffix("</figure>").partition(">")
    names = "".join(f'<span id="{escape(name)}"></span>' for name in exhibit.names)
    label = f'<a class="bm-number" href="#{exhibit.anchor}">{exhibit.label}</a>'
    # A table's caption comes first, and a figure's last. A figure may hold tables with captions.
    caption = ""
    if exhibit.kind == "table":
        if body.startswith("<figcaption>"):
            caption, _, body = body.removeprefix("<figcaption>").partition("</figcaption>")
        content = f"<figcaption>{label} {caption}</figcaption>{body}"
    else:
        if body.endswith("</figcaption>"):
            body, _, caption = body.removesuffix("</figcaption>").rpartition("<figcaption>")
        content = f"{body}<figcaption>{label} {caption}</figcaption>"
    return f'{start} id="{exhibit.anchor}">{names}{content}</figure>'


def resolve_link(
    app: Sphinx, env: Any, link: addnodes.pending_xref, words: nodes.Element
) -> nodes.reference | None:
    """Return the link that the role stands for. Given None, Sphinx warns, and the build fails."""
    exhibit = named(env, link["reftarget"]) if link["reftype"] == "exhibit" else None
    if exhibit is None:
        return None
    if not link["refexplicit"]:
        words = nodes.inline(text=exhibit.label, classes=["bm-exhibit-link"])
    return make_refnode(app.builder, link["refdoc"], exhibit.page, exhibit.anchor, words)


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_role("exhibit", XRefRole(innernodeclass=nodes.inline, warn_dangling=True))
    app.add_css_file("exhibits.css")
    app.connect("doctree-read", collect)
    app.connect("env-get-updated", assign_numbers, priority=900)
    app.connect("missing-reference", resolve_link)
    app.connect("doctree-resolved", write_labels)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
