"""What the single-page build must keep for `print.js`: the parts, and the page of each link."""

from html import escape
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx


def head_parts(app: Sphinx, tree: nodes.document, _: str) -> None:
    """Put the title of each part before its first page."""
    if app.builder.name != "singlehtml":
        return
    env: Any = app.env
    titles = {}
    for part in env.external_site_map.root.subtrees:
        if part.caption and part.files():
            titles[part.files()[0]] = part.caption
    for page in list(tree.findall(addnodes.start_of_file)):
        if title := titles.get(page["docname"]):
            heading = nodes.raw("", f'<h1 class="bm-part">{escape(title)}</h1>', format="html")
            page.parent.insert(page.parent.index(page), heading)


def keep_link_pages(app: Sphinx, tree: nodes.document, _: str) -> None:
    """Write "#document-PAGE#ANCHOR" as "#document-PAGE@ANCHOR".

    Sphinx would drop the page, but many pages have the same anchors, such as "exercises".
    """
    if app.builder.name != "singlehtml":
        return
    for link in tree.findall(nodes.reference):
        address = link.get("refuri", "")
        if address.startswith("#document-"):
            link["refuri"] = "#" + address.removeprefix("#").replace("#", "@", 1)


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_css_file("print.css", media="print")
    app.connect("doctree-resolved", head_parts)
    app.connect("doctree-resolved", keep_link_pages)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
