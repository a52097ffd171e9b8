"""What the tests of the reader of systems share."""

from pathlib import Path

import pytest

import bmcore as bm

INPUTS = Path(__file__).with_name("inputs")


@pytest.fixture
def load(tmp_path):
    """Read a file of `INPUTS`, or a table whose rows are separated by " / "."""

    def load(table, **options):
        if " / " not in table:
            return bm.load_system(INPUTS / table, **options)
        (tmp_path / "scale.csv").write_text(table.replace(" / ", "\n"), "utf-8")
        return bm.load_system(tmp_path / "scale.csv", **options)

    return load
