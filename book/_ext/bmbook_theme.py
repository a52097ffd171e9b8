"""The scripts that adapt the theme: dark mode, signs that a box scrolls, landmarks and search."""

from typing import Any

from sphinx.application import Sphinx


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_js_file("colour-mode.js")  # not deferred, or a dark page would first be drawn light
    app.add_js_file("landmarks.js", loading_method="defer")
    app.add_js_file("scrolling.js", loading_method="defer")
    app.add_js_file("search.js", loading_method="defer")
    return {"parallel_read_safe": True, "parallel_write_safe": True}
