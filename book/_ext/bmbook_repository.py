"""Buttons that lead from a page to its source and to Binder, if the book has a public repository.

The theme has options for such buttons, but its Binder button would also replace the notebook that
a chapter offers for download with one whose numbers and citations are not filled in.
"""

from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import ConfigError

from bmcore.app.publishing.repository import public_repository


def check_address(app: Sphinx, config: Config) -> None:
    """Refuse a bad address before any chapter runs."""
    try:
        public_repository()
    except ValueError as mistake:
        raise ConfigError(str(mistake)) from None


def add_buttons(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    repository = public_repository()
    if repository is None or app.builder.name != "html" or tree is None:
        return
    path = Path(app.env.doc2path(page, base=False)).as_posix()
    buttons = [
        _button(repository.source_address(path), "Show the source on GitHub", "fab fa-github")
    ]
    if "kernelspec" in app.env.metadata[page]:
        buttons.append(_button(repository.binder_address(path), "Run on Binder", "fas fa-rocket"))
    context["header_buttons"][:0] = buttons


def _button(address: str, words: str, icon: str) -> dict[str, str]:
    return {"type": "link", "url": address, "tooltip": words, "icon": icon, "classes": "bm-public"}


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("config-inited", check_address)
    app.connect("html-page-context", add_buttons, priority=600)  # after the theme's own buttons
    return {"parallel_read_safe": True, "parallel_write_safe": True}
