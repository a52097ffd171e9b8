"""The book in a folder of the reader's: its sources, the site, the notebooks and the PDF."""

import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..files.catalogue import DATA, ROOT
from .copies import Copies, file_digest, notebook_digest
from .pdf import print_pdf

NOTEBOOKS = "notebooks"
"""The folder of the reader's notebooks. It is outside `_build`, which may be deleted."""
STAMP = "_build/built-from.txt"
"""Digests of the code and the pages of the last build that succeeded."""
OFFLINE = ["--disable-background-networking", "--disable-component-update"]
"""Options that keep Chromium from using the network on its own account."""


class BuildError(ValueError):
    """The build ran, and failed or warned."""


def make_book(
    directory: Path, *, pdf: bool = False, build: bool = True, reuse: bool = False
) -> None:
    """Write the sources to `directory`; build the site and the notebooks, and the PDF if asked.

    With `reuse`, what is still valid of the last build is not built again.
    """
    directory = directory.resolve()
    if build:
        need("jupyter_book", "book")
    if pdf:
        need("playwright", "book,pdf")
        need("pypdf", "book,pdf")
    browser = chromium() if pdf else None
    if pdf and browser is None:
        raise ValueError("a PDF needs Chromium or Chrome: put it on PATH, or set BMCORE_CHROMIUM")
    earlier = _update_sources(directory) if directory != ROOT else []
    if not build:
        return
    try:
        _build_site(directory, earlier, reuse=reuse)
    except BuildError:
        write_notebooks(directory)  # those of the other chapters are sound
        raise
    write_notebooks(directory)
    print(f"The book is at {directory / '_build' / 'html' / 'index.html'}")
    if browser:
        _sphinx(directory, "singlehtml", earlier, reuse=True)
        pdf_path = print_pdf(directory, browser, OFFLINE)
        print(f"The PDF is {pdf_path}")
    if earlier:
        print(
            f"This book has your {', '.join(earlier)} from an earlier edition, so warnings did not "
            "stop the build. If there are any above, some links, citations or numbers are missing."
            " To move a file to this edition, rename it, run this command again, and carry your "
            "edits over."
        )


def write_notebooks(directory: Path) -> None:
    """Bring the reader's notebooks up to date with those of the last build."""
    built = directory / "_build" / "notebooks"
    originals = {
        path.relative_to(built).as_posix().removeprefix("book/"): path
        for path in built.glob("**/*.ipynb")
    }
    if not originals:  # the build stopped early, which is no reason to remove any
        return
    copies = Copies(directory / NOTEBOOKS, originals, notebook_digest)
    kept = copies.update()
    outdated = copies.outdated()
    for name in kept:
        if name not in originals:
            advice = ", which is no longer a page of the book"
        elif name in outdated:
            advice = ". Its chapter has changed since: rename yours to get the new one too"
        else:
            advice = "; delete it to get the original"
        print(f"Kept your {NOTEBOOKS}/{name}{advice}.")
    print(f"The notebooks are in {copies.directory}")


def chromium() -> str | None:
    """Return the path of Chromium or Chrome, if there is one."""
    names = [
        os.environ.get("BMCORE_CHROMIUM", ""),
        "chromium",
        "chromium-browser",
        "google-chrome",
        "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    ]
    return next(filter(None, map(shutil.which, names)), None)


def need(module: str, extras: str) -> None:
    """Refuse to go on without `module`, and say which extras bring it."""
    if find_spec(module) is None:
        raise ValueError(
            f"{module} is not installed. Install bmcore again, from the same place, with its "
            f'extras: pip install "bmcore[{extras}] @ <the wheel or repository>", or in a clone '
            f'pip install ".[{extras}]"'
        )


def _files(folder: Path, pattern: str) -> list[Path]:
    """Return the files that match, apart from caches and hidden ones."""
    return [
        path
        for path in sorted(folder.glob(pattern))
        if path.is_file() and not re.search(r"__pycache__|/\.", path.relative_to(folder).as_posix())
    ]


def _sources(folder: Path) -> dict[str, Path]:
    paths = [folder / "_config.yml", folder / "_toc.yml", *_files(folder, "book/**/*.*")]
    return {path.relative_to(folder).as_posix(): path for path in paths}


def source_copies(directory: Path, source: Path) -> Copies:
    """Return the reader's copies, in `directory`, of the book's sources in `source`."""
    sources = _sources(source)
    return Copies(directory, sources, edition=_digest(sources.values()))


def _listed_pages(folder: Path) -> list[str]:
    """Return the files that `_toc.yml` lists."""
    contents = (folder / "_toc.yml").read_text("utf-8", errors="replace")
    names = re.findall(r"^[\s-]*(?:root|file): *['\"]?([^\s'\"]+)", contents, re.M)
    return [name.removesuffix(".md") + ".md" for name in names]


def _update_sources(directory: Path) -> list[str]:
    """Write the sources, say what was kept, and return what the build has of earlier editions."""
    copies = source_copies(directory, ROOT)
    kept = copies.update()
    outdated = copies.outdated()
    listed = _listed_pages(directory)
    for name in kept:
        if name not in copies.originals:
            print(f"Kept your {name}, which this edition no longer has.")
        elif name in outdated:
            print(f"Kept your {name}, from an earlier edition; rename it to get the new one too.")
        else:
            print(f"Kept your {name}; delete it to get the original.")
    unlisted = [page for page in _listed_pages(ROOT) if page not in listed]
    if unlisted and "_toc.yml" in outdated:
        print(f"Your _toc.yml leaves out {', '.join(unlisted)}.")
    print(f"The chapters are in {directory / 'book'}")
    return [name for name in outdated if name in listed or not name.endswith(".md")]


def _build_site(directory: Path, earlier: list[str], *, reuse: bool) -> None:
    """Build the site. With `reuse`, only changed chapters run, unless code or data did."""
    code = [*_files(Path(__file__).parents[2], "**/*.py"), *_files(DATA, "**/*")]
    code += [path for path in _files(directory, "book/**/*") if path.suffix not in (".md", ".bib")]
    pages = [
        *_sources(directory).values(),
        *(directory / page for page in _listed_pages(directory)),
    ]
    code_digest = _digest(code)
    digests = [code_digest, _digest(pages)]
    stamp = directory / STAMP
    last_digests = stamp.read_text("utf-8").split() if reuse and stamp.exists() else []
    if last_digests == digests and (directory / "_build" / "notebooks").is_dir():
        return
    reuse = last_digests[:1] == [code_digest]
    if not reuse:
        print("Running every chapter for its numbers and figures. This takes a few minutes.")
    stamp.unlink(missing_ok=True)
    _sphinx(directory, "html", earlier, reuse=reuse)
    if earlier:
        _report_failed_cells(directory, earlier)
    stamp.write_text("\n".join(digests), "utf-8")


def _digest(paths: Iterable[Path]) -> str:
    files = [(path.name, file_digest(path)) for path in paths if path.is_file()]
    return hashlib.sha256(json.dumps(files).encode()).hexdigest()


def _report_failed_cells(directory: Path, earlier: list[str]) -> None:
    """Say where cells failed. In a chapter of this edition, that fails the build."""
    executed = directory / "_build" / "jupyter_execute"
    broken = []
    for path in sorted(executed.glob("**/*.ipynb")):
        name = path.relative_to(executed).with_suffix(".md").as_posix()
        cells = json.loads(path.read_text("utf-8"))["cells"]
        failed = [_errors(cell) for cell in cells if _errors(cell)]
        if failed:
            print(f"In {name}, {len(failed)} of the cells failed, first with {failed[0][0]}.")
            if name not in earlier and (ROOT / name).exists():
                broken.append(name)
    if broken:
        raise BuildError(f"{', '.join(broken)} did not run; the built page shows the error")


def _errors(cell: dict[str, Any]) -> list[str]:
    return [out["ename"] for out in cell.get("outputs", []) if out["output_type"] == "error"]


def _sphinx(directory: Path, builder: str, earlier: list[str], *, reuse: bool) -> None:
    """Build in a process of its own."""
    options = json.dumps({"reuse": reuse, "earlier": earlier})
    command = [
        sys.executable,
        "-m",
        "bmcore.app.publishing.sphinx",
        str(directory),
        builder,
        options,
    ]
    sys.stdout.flush()
    if subprocess.run(command, check=False).returncode:
        raise BuildError("the book did not build cleanly; the warnings above say why")
