import json
import re
import shutil

import pytest
from support import ROOT, notebooks, pages

from bmcore.app.publishing import book
from bmcore.app.publishing.copies import RECORD

NOTEBOOK = """---
jupytext:
  text_representation: {extension: .md, format_name: myst}
kernelspec: {name: python3, display_name: Python 3, language: python}
---
# %s

```{code-cell} ipython3
%s
```
"""


def write_sources(directory, source=ROOT):
    """Copy the sources, and return the names of those left alone because they were edited."""
    return book.source_copies(directory, source).update()


def test_every_page_is_written(tmp_path):
    assert write_sources(tmp_path / "new" / "folder") == []
    assert all((tmp_path / "new/folder" / f"{page}.md").exists() for page in pages())


def test_an_upgrade_replaces_untouched_chapters_and_keeps_edited_ones(tmp_path):
    release, mine = tmp_path / "release", tmp_path / "mine"
    write_sources(release)
    write_sources(mine, release)
    (mine / "book/primer.md").write_text("my notes")
    (mine / "book/reference/record.md").unlink()
    for name in ("primer", "index"):
        (release / f"book/{name}.md").write_text("second edition")
    for _ in range(2):
        assert write_sources(mine, release) == ["book/primer.md"]
    assert (mine / "book/primer.md").read_text() == "my notes"
    assert (mine / "book/index.md").read_text() == "second edition"
    assert (mine / "book/reference/record.md").exists()


def test_untouched_files_that_an_edition_drops_go_and_the_readers_stay(tmp_path):
    release, mine = tmp_path / "release", tmp_path / "mine"
    write_sources(release)
    for name in "book/old/gone.md", "book/edited.md", "book/deleted.md":
        (release / name).parent.mkdir(exist_ok=True)
        (release / name).write_text("first edition")
    write_sources(mine, release)
    (mine / "book/edited.md").write_text("my notes")
    (mine / "book/own.md").write_text("my page")
    (mine / "book/deleted.md").unlink()
    for _ in range(2):
        assert write_sources(mine) == ["book/edited.md"]
    assert not (mine / "book/old").exists()
    assert (mine / "book/edited.md").exists() and (mine / "book/own.md").exists()


def test_a_record_removes_nothing_outside_its_folder(tmp_path):
    write_sources(tmp_path / "mine")
    record = json.loads((tmp_path / "mine" / RECORD).read_text())
    shutil.copy(ROOT / "_toc.yml", tmp_path / "outside")
    (tmp_path / "mine" / RECORD).write_text(json.dumps({"../outside": record["_toc.yml"]}))
    write_sources(tmp_path / "mine")
    assert (tmp_path / "outside").exists()


@pytest.fixture
def builds(monkeypatch):
    """Stand in for Sphinx, and list what it is asked for."""
    calls = []

    def sphinx(directory, builder, earlier, *, reuse):
        (directory / "_build/notebooks").mkdir(parents=True, exist_ok=True)
        calls.append({"earlier": earlier, "reuse": reuse})

    monkeypatch.setattr(book, "_sphinx", sphinx)
    return calls


def test_only_a_built_file_of_an_earlier_edition_relaxes_the_build(tmp_path, builds, capsys):
    release, mine = tmp_path / "release", tmp_path / "mine"
    write_sources(release)
    (release / "book/dropped.md").write_text("first edition")
    write_sources(mine, release)
    for name in "primer", "dropped":  # the primer is the same in both editions
        (mine / f"book/{name}.md").write_text("my notes")
    book.make_book(mine)
    (mine / "book/index.md").write_text("my notes on this edition")
    book.make_book(mine)
    assert "book/primer.md, from an earlier edition" in capsys.readouterr().out
    (mine / "book/primer.md").unlink()
    book.make_book(mine)
    assert [call["earlier"] for call in builds] == [["book/primer.md"], ["book/primer.md"], []]


def test_a_build_is_reused_as_far_as_it_is_valid(tmp_path, builds):
    def reused():
        builds.clear()
        book.make_book(tmp_path, reuse=True)
        return [call["reuse"] for call in builds]

    assert reused() == [False]
    assert reused() == []
    (tmp_path / "book/primer.md").write_text("my notes")
    assert reused() == [True]
    (tmp_path / "book/my-scale.csv").write_text("data that a chapter may read")
    assert reused() == [False]
    book.make_book(tmp_path)
    assert builds[-1]["reuse"] is False and len(builds) == 2


def test_exhibits_are_numbered_in_order_and_alike_in_the_site_and_the_downloads(site):
    every_label = []
    for page in pages():
        if not (site / f"{page}.html").exists():
            pytest.skip("a page is newer than the build; run make book")
        html = (site / f"{page}.html").read_text("utf-8")
        labels = re.findall(r'id="(Figure|Table)-(\w+)\.(\d+)"', html)
        for kind in "Figure", "Table":
            places = [int(place) for its_kind, _, place in labels if its_kind == kind]
            assert places == list(range(1, len(places) + 1)), page
        if page in notebooks():
            download = (site / "_sources" / f"{page}.ipynb").read_text("utf-8")
            assert re.findall(r"###### (Figure|Table) (\w+)\.(\d+)", download) == labels, page
        every_label += labels
    assert ("Figure", "1", "1") in every_label
    assert len(set(every_label)) == len(every_label)


def test_without_its_record_nothing_that_differs_is_overwritten(tmp_path):
    (tmp_path / "_config.yml").write_text("another book")
    (tmp_path / RECORD).write_text("damaged")
    assert write_sources(tmp_path) == ["_config.yml"]
    with pytest.raises(ValueError, match="needs a folder"):
        write_sources(tmp_path / "_config.yml")


def test_without_the_extra_it_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setattr(book, "find_spec", lambda module: None)
    with pytest.raises(ValueError, match=r"bmcore\[book\]"):
        book.make_book(tmp_path)


@pytest.mark.release
@pytest.mark.parametrize(
    ("code", "complaint"),
    [
        ("import warnings; warnings.warn('careful')", "stderr was found"),
        (
            "from bmcore import ledger; ledger.compare('loimaranta', 'Efficiency', [0, 0])",
            "no longer",
        ),
    ],
)
def test_a_warning_or_a_moved_number_fails_the_build(tmp_path, capfd, code, complaint):
    shutil.copytree(ROOT / "book", tmp_path / "book")
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: page\n")
    (tmp_path / "page.md").write_text(NOTEBOOK % ("Page", code))
    with pytest.raises(ValueError, match="did not build cleanly"):
        book.make_book(tmp_path)
    assert complaint in capfd.readouterr().err
