"""Files that are past a limit are refused before their rows are read."""

import gzip
import io
import zipfile

import pandas as pd
import pytest

import bmcore as bm
from bmcore.app.files import panels, sheets

HEADER = b"policy,claims\n"
TABLE = pd.DataFrame({"policy": list("abcdefghijk"), "claims": 0})
LONG = "x" * 1_200_000


@pytest.fixture
def read(tmp_path):
    def reading(content):
        (tmp_path / "records").write_bytes(content)
        return panels.read_panel(tmp_path / "records", ["policy"], ["claims"])

    return reading


def workbook(old=b"", new=b""):
    """Return the table as a workbook, with a change to the XML of its sheet."""
    plain, changed = io.BytesIO(), io.BytesIO()
    TABLE.to_excel(plain, engine="openpyxl")
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(changed, "w") as target:
        for name in source.namelist():
            content = source.read(name)
            target.writestr(name, content.replace(old, new, 1) if "sheet1" in name else content)
    return changed.getvalue()


def test_a_long_line_is_refused_without_reading_to_its_end(read):
    cut_short = gzip.compress(HEADER + b"a,0\n" + 3 * LONG.encode())[:-20]
    with pytest.raises(ValueError, match="line 3 is longer than the limit of 1,000,000"):
        read(cut_short)


def test_a_cell_of_text_may_be_as_long_as_a_line(read):
    assert len(read(HEADER + b"x" * 200_000 + b",0\n")["policy"].iloc[0]) == 200_000


def test_lines_with_too_many_cells_are_refused(read):
    wide = b"," * 20_000 + b"\n"
    cut_short = gzip.compress(HEADER + 200 * wide)[:-20]
    for content in cut_short, HEADER + b"a,0\n" + wide:
        with pytest.raises(ValueError, match="the limit of 16,384 cells"):
            read(content)


def test_a_long_line_in_a_system_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text(f"class,premium\n{LONG}")
    with pytest.raises(ValueError, match="line 2 is longer than the limit"):
        bm.load_system(tmp_path / "a.csv")
    (tmp_path / "a.csv").write_bytes(gzip.compress(LONG.encode()))
    with pytest.raises(ValueError, match="a gzip file"):
        bm.load_system(tmp_path / "a.csv")


def test_a_long_cell_is_refused(read):
    long_text = workbook(b"<sheetData>", f"<sheetData>{LONG}".encode())
    for content in long_text, TABLE.assign(policy=LONG).to_parquet():
        with pytest.raises(ValueError, match="a cell is longer than the limit"):
            read(content)


@pytest.mark.parametrize("tags", [b"<row/>" * 1_100_000, b"<c/>" * 60_000], ids=["rows", "cells"])
def test_a_sheet_larger_than_a_spreadsheet_is_refused(read, tags):
    with pytest.raises(ValueError, match="a sheet is past the limit"):
        read(workbook(b"<sheetData>", b"<sheetData>" + tags))


def test_rows_are_counted_before_they_are_split(read, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_RECORDS", 100_000)
    assert len(read(gzip.compress(HEADER + b"a,0\r\n" * 100_000))) == 100_000
    with pytest.raises(ValueError, match="the limit of 100,000 rows"):
        read(gzip.compress(HEADER + b"too,many,cells\n" + b"a,0\n" * 100_000))
    monkeypatch.setattr(sheets, "MAX_RECORDS", 10)
    with pytest.raises(ValueError, match="the limit of 10 rows"):
        read(TABLE.to_parquet())


def test_the_unpacked_size_counts_each_repeat_of_a_text(read, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_UNPACKED", 5_000)
    assert len(read(TABLE.to_parquet())) == 11
    for content in workbook(), TABLE.assign(policy="x" * 500).to_parquet():
        with pytest.raises(ValueError, match="unpacked, the records are larger"):
            read(content)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_a_file_of_several_blocks_keeps_its_rows(read, monkeypatch, encoding, end):
    monkeypatch.setattr("bmcore.app.files.delimited._BLOCK", 14)
    table = read(TABLE.to_csv(index=False, lineterminator=end).encode(encoding))
    assert table["policy"].to_dict() == dict(enumerate(TABLE["policy"], 2))
