"""The book with a public address and without one. Links are read, and never followed."""

import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import time
from html import unescape
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import inspection
import pytest
import yaml
from support import ROOT

from bmcore.app.publishing import book
from bmcore.app.publishing.repository import Repository, public_repository
from bmcore.cli import main

ADDRESS = "https://github.com/some-one/the.book"
CHAPTER = """---
jupytext:
  text_representation: {extension: .md, format_name: myst}
kernelspec: {name: python3, display_name: Python 3, language: python}
---
# One

It is {glue:text}`answer`.

```{code-cell} ipython3
from bmcore.notebook import quote
quote(answer="forty-two")
```
"""


@pytest.mark.parametrize("ending", ["", "/", ".git", ".git/", "\n"])
def test_an_address_is_read_as_github_gives_it(monkeypatch, ending):
    monkeypatch.setenv("BMCORE_REPOSITORY", ADDRESS + ending)
    assert public_repository() == Repository("some-one", "the.book")


def test_an_empty_address_is_none(monkeypatch):
    monkeypatch.setenv("BMCORE_REPOSITORY", "")  # as the workflow leaves it
    assert public_repository() is None


@pytest.mark.parametrize(
    "address",
    [
        "some-one/book",
        "https://github.com/some-one",
        "https://github.com/some-one/..",
        "https://github.com/some-one/book/tree/draft",
        'https://github.com/some-one/"book"',
        "https://me:secret@github.com/some-one/book",
        "https://example.org/some-one/book",
        "git@github.com:some-one/book.git",
    ],
)
def test_any_other_address_is_refused_before_work_starts(monkeypatch, capsys, tmp_path, address):
    monkeypatch.setenv("BMCORE_REPOSITORY", address)
    assert main(["book", str(tmp_path), "--no-build"]) == 2
    complaint = capsys.readouterr().err
    assert "BMCORE_REPOSITORY" in complaint and "https://github.com/OWNER/NAME" in complaint
    assert "secret" not in complaint
    assert not list(tmp_path.iterdir())


def test_only_the_job_that_publishes_may_write_and_only_when_asked():
    workflow = yaml.safe_load((ROOT / ".github/workflows/ci.yml").read_text("utf-8"))
    check, publish = workflow["jobs"]["check"], workflow["jobs"]["publish"]
    assert workflow["permissions"] == {"contents": "read"} and "permissions" not in check
    assert publish["permissions"] == {"pages": "write", "id-token": "write"}
    assert publish["needs"] == "check"
    asked = "vars.PUBLISH_PAGES == 'true' && github.ref == 'refs/heads/main'"
    assert asked in publish["if"] and asked in check["env"]["BMCORE_REPOSITORY"]


def small_book(folder):
    """Build a front page and a chapter, and return the folder of the site."""
    book.make_book(folder, build=False)
    contents = "format: jb-book\nroot: book/index\nchapters: [file: book/papers/one]\n"
    (folder / "_toc.yml").write_text(contents)
    (folder / "book/index.md").write_text("# Front\n")
    (folder / "book/papers/one.md").write_text(CHAPTER)
    book.make_book(folder)
    return folder / "_build/html"


def outside_addresses(path):
    found = re.findall(r'(?:href|src|action)="((?:https?:)?//[^"]*)"', path.read_text("utf-8"))
    return [unescape(address) for address in found]


@pytest.mark.release
def test_without_an_address_no_page_leads_outside(monkeypatch, tmp_path):
    monkeypatch.delenv("BMCORE_REPOSITORY", raising=False)
    site = small_book(tmp_path)
    for name in "book/index", "book/papers/one", "search", "genindex":
        assert outside_addresses(site / f"{name}.html") == []


@pytest.mark.release
def test_with_an_address_the_buttons_lead_to_the_pages_own_file(monkeypatch, tmp_path, browser):
    monkeypatch.setenv("BMCORE_REPOSITORY", ADDRESS)
    site = small_book(tmp_path)
    assert outside_addresses(site / "search.html") == []
    assert outside_addresses(site / "book/index.html") == [
        f"{ADDRESS}/blob/main/book/index.md?plain=1"
    ]
    assert outside_addresses(site / "book/papers/one.html") == [
        f"{ADDRESS}/blob/main/book/papers/one.md?plain=1",
        "https://mybinder.org/v2/gh/some-one/the.book/main?urlpath=lab/tree/book/papers/one.md",
    ]
    assert "It is forty-two" in (site / "_sources/book/papers/one.ipynb").read_text("utf-8")

    page, problems = inspection.Tab(browser).open(site / "book/papers/one.html")
    assert page.get_by_role("link", name="Run on Binder").is_visible()
    assert not problems + inspection.accessibility_problems(page)


@pytest.mark.release
def test_jupyterlab_set_up_as_on_binder_runs_a_chapter(browser, tmp_path):
    shutil.copytree(ROOT / "book", tmp_path / "book")
    settings = os.environ | {
        "HOME": str(tmp_path),
        "JUPYTER_CONFIG_DIR": str(tmp_path / ".jupyter"),
    }
    # The script's other command installs packages, which this environment has.
    program, *arguments = shlex.split((ROOT / ".binder/postBuild").read_text().splitlines()[-1])
    subprocess.run([Path(sys.executable).with_name(program), *arguments], env=settings, check=True)

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "jupyterlab", f"--port={port}", "--ip=127.0.0.1"]
    command += ["--port-retries=0", "--no-browser", "--allow-root"]
    command += [f"--LabApp.app_settings_dir={tmp_path / 'book/_lab'}"]  # fetches no news
    link = Repository("some-one", "book").binder_address("book/primer.md")
    (target,) = parse_qs(urlsplit(link).query)["urlpath"]
    log = tmp_path / ".log"
    with log.open("w") as output:
        server = subprocess.Popen(command, env=settings, cwd=tmp_path, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + 120
        while not (token := re.search(r"token=\w+", log.read_text())):
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        with browser.new_context(viewport={"width": 1200, "height": 4000}) as context:
            page = context.new_page()
            page.set_default_timeout(120_000)
            page.goto(f"http://127.0.0.1:{port}/{target}?{token[0]}")
            page.get_by_text("Python 3 (ipykernel) | Idle").wait_for()
            page.get_by_role("menuitem", name="Run", exact=True).click()
            page.get_by_role("menu").get_by_text("Run All Cells", exact=True).click()
            page.locator(".jp-OutputArea").get_by_role("slider").first.wait_for()
            assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
    finally:
        server.terminate()
        server.wait()
