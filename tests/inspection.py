"""Look at a built page in Chromium as a reader would, and list what is wrong with it."""

import re
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

RAW_MARKUP = r"\\[a-zA-Z]{2,}|\\[(\[]|\$\$|\$[^$\s][^$\n]*\$|\{(?:glue|cite|eq|doc|ref)\b|:::"
TROUBLE = r"Traceback|Warning:|\bnan\b|\bNaN\b|np\.float64|<Figure size| at 0x"
ERRORS = [".stderr", ".traceback", "[data-mjx-error]", "mjx-container [fill=red]"]
DESKTOP = {"width": 1400, "height": 400}  # low, so that there is less to draw
LAPTOP = {"width": 1366, "height": 650}  # what a browser leaves of a screen 768 pixels high
PHONE = {"width": 360, "height": 740}
READY = """async () => {
  await window.MathJax?.startup?.promise;
  document.querySelectorAll('article details').forEach(d => d.open = true);
}"""
RESTORE = """(control, value) => {
  control.value = value;
  control.dispatchEvent(new Event('input', { bubbles: true }));
}"""

# Whatever cuts off an equation or a table, be it a box that scrolling.js does not know of.
CUT_OFF = """async () => {
  for (let frame = 0; frame < 3; frame++) await new Promise(requestAnimationFrame);
  const problems = new Set();
  for (const wide of document.querySelectorAll('article :is(table, mjx-container > svg)')) {
    for (let box = wide.parentElement; box.tagName !== 'ARTICLE'; box = box.parentElement) {
      const overflow = getComputedStyle(box).overflowX;
      if (overflow === 'visible' || box.scrollWidth <= box.clientWidth + 2) continue;
      const hint = (box.closest('.math')?.nextElementSibling ?? box.previousElementSibling);
      const text = box.textContent.trim().slice(0, 60);
      if (!hint?.matches('.bm-scroll-hint')) problems.add('cut off without a sign: ' + text);
      if (overflow === 'hidden' || box.tabIndex < 0) problems.add('out of reach: ' + text);
    }
  }
  return [...problems];
}"""


class Tab:
    """A tab with the network blocked. Pages that share one share their compiled scripts."""

    def __init__(self, browser):
        self.page = page = browser.new_page(viewport=DESKTOP, offline=True)
        self.problems = []
        page.on("request", self._request)
        page.on("requestfailed", lambda sent: self.problems.append(f"failed: {sent.url[:200]}"))
        page.on("pageerror", lambda error: self.problems.append(f"exception: {error}"))
        page.on("console", self._console)

    def open(self, path, query=""):
        """Open a page from disk; return it, and the list that gathers its complaints."""
        self.page.evaluate("document.body.hidden = true")  # or the last page is laid out again
        self.page.set_viewport_size(DESKTOP)
        self.problems = []
        self.page.goto(path.as_uri() + query)
        self.page.evaluate(READY)
        self.page.wait_for_function("!document.querySelector('.bm-explore:not([data-ready])')")
        return self.page, self.problems

    def _request(self, sent):
        if not sent.url.startswith(("file:", "data:", "blob:")):
            self.problems.append(f"outside request: {sent.url}")

    def _console(self, message):
        if message.type == "error":
            self.problems.append(f"console: {message.text}")


def all_problems(page):
    checks = [
        text_problems,
        link_problems,
        fold_problems,
        control_problems,
        image_problems,
        width_problems,
    ]
    return [problem for check in checks for problem in check(page)]


def text_problems(page):
    prose, outputs, errors = page.evaluate(
        """(errors) => {
          const copy = document.querySelector('article').cloneNode(true);
          copy.querySelectorAll('pre, code, script, mjx-container').forEach(e => e.remove());
          const outputs = [...document.querySelectorAll('.cell_output')].map(e => e.innerText);
          return [copy.textContent, outputs, errors.filter(e => document.querySelector(e))];
        }""",
        ERRORS,
    )
    yield from (f"raw markup: {found}" for found in re.findall(RAW_MARKUP, prose))
    yield from (f"in an output: {found}" for found in re.findall(TROUBLE, "\n".join(outputs)))
    yield from (f"an error is shown: {selector}" for selector in errors)


def image_problems(page):
    yield from page.evaluate(
        """async () => (await Promise.all([...document.querySelectorAll('article img')].map(
          async (image) => {
            if (!await image.decode().then(() => true, () => false)) return 'broken image';
            if (image.alt.length < 20) return 'image without a description';
            if (!image.closest('figure')?.querySelector('figcaption')) return 'no caption';
          }))).filter(Boolean)"""
    )


def link_problems(page):
    for link in set(page.evaluate("[...document.querySelectorAll('a[href]')].map(a => a.href)")):
        parts = urlsplit(link)
        if parts.scheme == "file":
            target = Path(url2pathname(parts.path))
            if not target.is_file():
                yield f"broken link: {link}"
            elif parts.fragment and unquote(parts.fragment) not in _anchors(target):
                yield f"broken anchor: {link}"


def fold_problems(page):
    names = page.evaluate(
        """() => [...document.querySelectorAll('details.hide > summary')]
          .map(e => e.getAttribute('aria-label') ?? e.firstElementChild.textContent)"""
    )
    yield from {f"two folds have the name {name}" for name in names if names.count(name) > 1}
    if page.locator(".tag_hide-input details.hide ~ .cell_output").count():
        yield "folded code stands above its output"


def control_problems(page):
    """Move every control, by keyboard and by mouse or touch, and see its figure change."""
    for figure in page.query_selector_all(".bm-explore"):
        frame = figure.query_selector(".bm-frame")
        controls = figure.query_selector_all(".bm-controls :is(input, select)")
        if not controls:
            yield "a widget has no controls"
        for control in controls:
            before = control.input_value()
            slides = control.get_attribute("type") == "range"
            for way in _by_keyboard, _by_pointer if slides else _by_menu:
                if len({frame.evaluate("e => e.innerHTML") for _ in way(control)}) < 2:
                    yield f"{control.get_attribute('aria-label')}: no change {way.__name__}"
            control.evaluate(RESTORE, before)


def width_problems(page):
    page.set_viewport_size(DESKTOP)
    yield from page.evaluate(
        """() => [...document.querySelectorAll('div.math mjx-container, .cell pre, .bm-scroll')]
          .filter(e => e.scrollWidth > e.clientWidth + 2)
          .map(e => 'cut off on a desktop: ' + e.textContent.slice(0, 60))"""
    )
    page.set_viewport_size(PHONE)
    excess = page.evaluate("document.documentElement.scrollWidth - innerWidth")
    if excess > 0:
        yield f"scrolls sideways by {excess} pixels on a phone"


def cut_off_problems(page):
    """Return each equation or table that is cut off with no sign, or beyond the keyboard."""
    return page.evaluate(CUT_OFF)


def accessibility_problems(page):
    """Return what axe-core finds. Its preloading of style sheets fails on pages read from disk."""
    from axe_playwright_python.sync_playwright import Axe

    page.wait_for_function("document.getAnimations().every(a => a.playState !== 'running')")
    results = Axe().run(page, options={"preload": False, "resultTypes": ["violations"]})
    return [
        f"{violation['id']}: {node['html'][:200]}"
        for violation in results.response["violations"]
        for node in violation["nodes"]
    ]


def _by_keyboard(control):
    for key in ("Home", "End"):
        control.press(key)
        yield


def _by_pointer(control):
    control.evaluate("e => e.scrollIntoView({ block: 'center', behavior: 'instant' })")
    for x in (2, control.bounding_box()["width"] - 2):
        control.click(position={"x": x, "y": 12}, force=True)
        yield


def _by_menu(control):
    for place in (0, control.evaluate("e => e.length") - 1):
        control.select_option(index=place)
        yield


@cache
def _anchors(path):
    return set(re.findall(r'\bid="([^"]+)"', path.read_text("utf-8")))
