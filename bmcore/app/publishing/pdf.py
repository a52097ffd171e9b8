"""The book as a PDF, which Chromium prints from the single-page build.

Chromium cannot say on which page a heading will stand until it has printed it. So the book is
printed twice: once to find the pages, and once with their numbers in the contents.
"""

import io
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

LAYOUT: dict[str, Any] = {
    "format": "A4",
    "margin": {"top": "18mm", "bottom": "18mm", "left": "18mm", "right": "18mm"},
    "scale": 0.8,
    "print_background": True,
    "display_header_footer": True,
    "header_template": "<span></span>",
    "footer_template": '<span class="pageNumber" style="font-size:8px;margin:auto"></span>',
}
PAGE_NUMBERS = ".bm-contents [data-page-of]"
"""The places that `print.js` leaves for page numbers. Each names the id of a heading."""


def print_pdf(directory: Path, browser: str, options: Sequence[str]) -> Path:
    """Print the book in `directory` with a browser and its options, and return the PDF's path."""
    from playwright.sync_api import sync_playwright

    build = directory / "_build"
    # The page refers to its styles and scripts as if it stood at the root.
    single = shutil.copy(build / "singlehtml/book/index.html", build / "singlehtml/book.html")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=browser, args=options)
        page = chromium.new_page(color_scheme="light")
        page.set_default_timeout(300_000)
        page.goto(Path(single).as_uri())
        page.evaluate((directory / "book/_ext/print.js").read_text("utf-8"))
        places = page.locator(PAGE_NUMBERS)
        headings = places.evaluate_all("places => places.map(place => place.dataset.pageOf)")
        numbers = _page_numbers(page.pdf(**LAYOUT), headings)
        places.evaluate_all(
            "(places, numbers) => places.forEach((place, i) => place.textContent = numbers[i])",
            numbers,
        )
        content = page.pdf(**LAYOUT, outline=True, tagged=True)
    if _page_numbers(content, headings) != numbers:
        raise ValueError("the chapters moved when the PDF's contents got their page numbers")
    target = build / "bonus-malus-systems.pdf"
    target.write_bytes(content)
    return target


def _page_numbers(content: bytes, ids: Sequence[str]) -> list[int]:
    """Return the page, counted from 1, of each element. Chromium records those that are linked."""
    from pypdf import PdfReader

    reader = PdfReader(io.BytesIO(content))
    destinations = {name.lstrip("/"): place for name, place in reader.named_destinations.items()}
    numbers = []
    for name in ids:
        destination = destinations.get(name)
        index = None if destination is None else reader.get_destination_page_number(destination)
        if index is None:
            raise ValueError(f"the PDF's contents list {name}, which is on none of its pages")
        numbers.append(index + 1)
    return numbers
