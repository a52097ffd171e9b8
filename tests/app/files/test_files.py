"""System files as people save them, and as the package writes them."""

import datetime
import os
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import ROOT, random_system, reordered

import bmcore as bm
from bmcore.app.files.options import PLAIN_LAYOUT

HEADER = "class,premium,after_0,after_1,after_2,entry\n"
BODY = "00,47.5,00,-3,NA,\n-3,85,00,1,M,\n1,100,-3,NA,M,yes\nNA,130,1,M,M,\nM,200,NA,M,M,\n"
CLEAN = HEADER + BODY
SYSTEM = bm.System(
    ["00", "-3", "1", "NA", "M"],
    [47.5, 85, 100, 130, 200],
    [[0, 1, 3], [0, 2, 4], [1, 3, 4], [2, 4, 4], [3, 4, 4]],
    "1",
)
FALLING = pytest.mark.filterwarnings("ignore:A claim lowers")
"""For tables whose premiums are chosen to test how numbers are read, in no sensible order."""
ROWS = [line.split(",") for line in CLEAN.split()]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "scale.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return bm.load_system(path, **options)

    return load


def workbook(path, **sheets):
    """Write rows to sheets; a cell (value, format) gets that number format."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for i, row in enumerate(rows, 1):
            for j, cell in enumerate(row, 1):
                value, style = cell if isinstance(cell, tuple) else (cell, "General")
                page.cell(i, j, value).number_format = style
    book.save(path)
    return path


def with_premiums(cells, delimiter):
    rows = [f'{i},"@",0,{len(cells) - 1}'.replace(",", delimiter) for i in range(len(cells))]
    rows = [row.replace("@", cell) for row, cell in zip(rows, cells, strict=True)]
    return "\n".join([delimiter.join(["class", "premium", "0", "1"]), *rows])


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]},
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": SEMICOLONS.replace("47,5", "47,50 €").encode("cp1252"),
    "cp1251 title": ("Шкала\n" + CLEAN).encode("cp1251"),
    "windows lines": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac lines": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": SEMICOLONS,
    "sep line": "sep=;\n" + SEMICOLONS,
    "padded": CLEAN.replace(",", " ,  "),
    "quoted": "\n".join(",".join(f'"{cell}"' for cell in row) for row in ROWS),
    "percent": CLEAN.replace(",85,", ",85 %,").replace("47.5", "47.5%"),
    "currency": CLEAN.replace(",85,", ",£85,"),
    "header case": " CLASS ,Premium (%),After 0,AFTER-1,after2,Entry class\n" + BODY,
    "header digits": "class,premium,0,1,2+,entry\n" + BODY,
    "header claims": "Level,Premium in EUR,0 claims,1 claim,2 or more claims,Start\n" + BODY,
    "header words": "class,relativity,claim-free,after one claim,>1,entry\n" + BODY,
    "header in two rows": "class,premium,Class after,,,entry\n,,0,1,≥2,\n" + BODY,
    "header misspelt": CLEAN.replace("after_2", "aftr_2"),
    "title": 'Premium; class; and "more", 2024\n\nClass\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,\n"),
    "footnotes": CLEAN + "Source: our tariff\n# checked, twice\n-----\n",
    "repeated header": CLEAN.replace("NA,130", HEADER + "NA,130"),
    "notes": CLEAN.replace("entry", "entry,Notes").replace("yes", 'yes,"new,\nall"'),
    "notes without a header": CLEAN.replace("yes", "yes,new drivers"),
    "offset": "\n".join("," + line for line in CLEAN.split()),
    "columns reversed": "\n".join(",".join(row[::-1]) for row in ROWS),
    "floats for labels": CLEAN.replace("\n1,", "\n1.0,").replace("130,1,", "130,1.00,"),
    "minus sign": CLEAN.replace("\n-3", "\n\u22123"),
    "entry as truth": CLEAN.replace(",\n", ",FALSE\n").replace("yes", "TRUE"),
}


@pytest.mark.parametrize("name", SAME)
def test_forms_of_the_same_table(load, name):
    assert load(SAME[name]) == SYSTEM


def test_rows_in_any_order(load):
    assert load(HEADER + "\n".join(BODY.split()[::-1])) == reordered(SYSTEM, [4, 3, 2, 1, 0])


def test_dotted_labels_keep_their_zero(load):
    assert load("class,premium,0,1\n17.0,1,17.0,17.1\n17.1,2,17.0,17.1").classes == ("17.0", "17.1")


@pytest.mark.parametrize(
    ("cells", "delimiter", "premiums"),
    [
        (["1.125", "900"], ",", [1.125, 900]),
        (["1.125", "1"], "\t", [1.125, 1]),
        (["1,125", "1"], ";", [1.125, 1]),
        (["1.200", "56,3"], ";", [1200, 56.3]),
        (["1,200", "56.3"], ",", [1200, 56.3]),
        (["0,875", "1"], ",", [0.875, 1]),
        (["$1,200", "$900"], ",", [1200, 900]),
        (["1.200 €", "900,- €"], ";", [1200, 900]),
        (["1\u202f200,50 zł", "900 zł"], ";", [1200.5, 900]),
        (["CHF 1'200", "CHF 900"], ";", [1200, 900]),
        (["Fr. 120", "Fr. 90"], ";", [120, 90]),
        (["Rs.950", "Rs.1,200/-"], ",", [950, 1200]),
        (["$.50", "$1.20"], ",", [0.5, 1.2]),
        (["₹95,000", "₹1,20,000"], ",", [95_000, 120_000]),
        (["1.000x", "1.125x"], ",", [1, 1.125]),
        (["1.2E+02", ".5"], ",", [120, 0.5]),
    ],
)
@FALLING
def test_premiums(load, cells, delimiter, premiums):
    assert load(with_premiums(cells, delimiter)).premiums.tolist() == premiums


@pytest.mark.parametrize(
    ("cells", "delimiter", "message"),
    [
        (["1,200", "900"], ",", "may be 1.2 or 1200"),
        (["1.200", "900"], ";", "may be 1.2 or 1200"),
        (["1,200", "900"], ";", "may be 1.2 or 1200"),
        (["1.200", "900"], "\t", "may be 1.2 or 1200"),
        (["1,5", "2.5"], ";", "different decimal marks"),
        (["85%", "1"], ",", "different units"),
        (["$85", "€90"], ",", "different units"),
        (["10O", "90"], ",", "not a number"),
        (["1_0", "90"], ",", "not a number"),
        (["80-90", "90"], ",", "not a number"),
        (["20% off", "10% off"], ",", "not a number"),
        (["(5)", "90"], ",", "not a number"),
        (["nan", "90"], ",", "not a number"),
        (["-5", "90"], ",", "at least 0"),
        (["\u20135", "\u20139"], ",", "at least 0"),
        (["KD 1.250", "KD 9.500"], ",", "may be 1.25 or 1250"),
        (["1e999", "90"], ",", "finite"),
        (["", "90"], ",", "missing"),
    ],
)
def test_bad_premiums(load, cells, delimiter, message):
    with pytest.raises(ValueError, match=rf"csv, row \d, column 2 \('premium'\): .*{message}"):
        load(with_premiums(cells, delimiter))


@FALLING
def test_options_settle_doubts(load):
    doubtful = with_premiums(["1,200", "900"], ";")
    assert [load(doubtful, decimal=mark).premiums[0] for mark in ".,"] == [1200, 1.2]
    assert load(CLEAN, entry="M").entry == "M"
    for label in "Très élevé", "SF ½", "Süß\u2013Sauer":  # its "ß" and dash are valid UTF-8
        assert load(CLEAN.replace("M", label).encode("cp1252")).classes[-1] == label
    for label, encoding in [("\u041c", "cp1251"), ("zniżka", "cp1250"), ("優良", "cp932")]:
        content = CLEAN.replace("M", label).encode(encoding)
        assert load(content, encoding=encoding).classes[-1] == label
        with pytest.raises(ValueError, match=f"row 6, column 1 .*'{label}'.*='{encoding}'$"):
            load(content)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("85,00,1,M", "85,00,1,m", r"row 3, column 5 \('after_2'\): unknown class 'm'; did you"),
        ("85,00", "85,0", r"row 3, column 3 \('after_0'\): unknown class '0'"),
        ("85,00,1,M,", "85,00,1", r"row 3, column 5 .* next class is missing"),
        ("M,200", "1.0,200", r"row 6, column 1 .* duplicate class '1', first in row 4"),
        ("M,200", ",200", r"row 6, column 1 .* class is missing"),
        ("M,200,NA,M,M,", "M", r"row 6, column 2 .* premium is missing"),
        ("M,M,\n", "M,M,x\n", r"row 5, column 6 .* second entry class; the first is in row 4"),
        ("yes", "maybe", r"row 4, column 6 .* not 'maybe'"),
        ("yes", '"yes', "row 4: a quotation mark is never closed"),
        ("yes", "yes,M", "row 4, column 7: 'M' stands beyond"),
        ("after_1", "after_3", "row 1: no column 'after_1'"),
        ("after_1", "1-2", "row 1: the header of column 4 holds more than one number"),
        ("after_2", "1 claim", "row 1, column 5 .* second column for after_1"),
        ("after_1", "1+", "row 1, column 4 .* only the last"),
        ("entry", "entyr", "row 1, column 6 .* did you mean 'entry'"),
        ("entry", "Premium", "row 1, column 6 .* second premium column"),
        ("premium", "discount", "row 6, column 2 .* leaves a premium below 0"),
        (HEADER, "", "row 1: no header found"),
        (BODY, "", "row 1: there are no classes"),
        (CLEAN, "", "nothing in it"),
        ("M,200,NA,M,M,", "M,200,M,M,M,\nZ,1,Z,Z,Z", "2 closed sets"),
    ],
)
def test_errors_name_their_place(load, old, new, message):
    with pytest.raises(ValueError, match=rf"scale\.csv.*{message}") as caught:
        load(CLEAN.replace(old, new))
    assert "\n" not in str(caught.value).removesuffix(f"\n{PLAIN_LAYOUT}")


def test_an_unquoted_decimal_comma_does_not_shift_the_rules(load):
    with pytest.raises(ValueError, match=r"row 2, column 5 .* decimal comma"):
        load("class,premium,0,1,notes\n1,56,2,1,2,\n2,100,1,2,\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (b"\x89PNG\r\n\x1a\n\0", "not a text file"),
        (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
    ],
)
def test_other_kinds_of_file(load, content, message):
    with pytest.raises(ValueError, match=message):
        load(content)


def test_paths_that_are_no_files(tmp_path, load):
    load(CLEAN)
    with pytest.raises(ValueError, match=r"did you mean .*scale\.csv"):
        bm.load_system(tmp_path / "scael.csv")
    with pytest.raises(ValueError, match="cannot be read"):
        bm.load_system(tmp_path)
    with pytest.raises(ValueError, match="from_frame"):
        bm.load_system(SYSTEM.to_frame())


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_damage_gives_a_system_or_one_line(load):
    rng = np.random.default_rng(0)
    refused = 0
    for _ in range(400):
        content = bytearray(CLEAN.encode())
        for place in rng.integers(len(content), size=2):
            content[place] = rng.choice(list(b"\"',;\t\r\n\0\x85\xff 0.%-+e#"))
        try:
            load(bytes(content))
        except ValueError as error:
            line = str(error).removesuffix(f"\n{PLAIN_LAYOUT}")
            assert "scale.csv" in line and "\n" not in line
            refused += 1
    assert refused > 300


def test_limits(load, tmp_path):
    def rows(size):
        return "class,premium,0,1\n" + "".join(f"{i},1,{max(i - 1, 0)},0\n" for i in range(size))

    assert len(load(rows(2500)).classes) == 2500
    for size in 2501, 100_000:
        with pytest.raises(ValueError, match="limit of 2,500 classes"):
            load(rows(size))
    with pytest.raises(ValueError, match="limit of 200 rows of titles"):
        load("A title\n" * 201 + CLEAN)
    with pytest.raises(ValueError, match="limit of 100 columns"):
        load("1,2," * 51)
    with pytest.raises(ValueError, match="limit of 20 MB"):
        load(b" " * 20_000_001)
    with pytest.raises(ValueError, match="16,384 columns"):
        load(CLEAN + "," * 20_000)
    path = workbook(tmp_path / "packed.xlsx", rules=ROWS)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("padding", b" " * 20_000_000)
    with pytest.raises(ValueError, match=r"unpacked.* limit of 20 MB"):
        bm.load_system(path)


def test_workbook_with_typed_cells(tmp_path):
    zero = (0, "00")
    rows = [
        ["Our scale"],
        [],
        ["Class", "Premium", 0, 1.0, "2+", "Entry", "Changed"],
        [zero, (0.475, "0.0%"), "00", -3, "NA", False, 2020],
        [-3, (0.85, "0%"), zero, 1.0, "M"],
        [1.0, (100, '0"%"'), "-3", "NA", "M", True],
        ["NA", (1.3, "0%"), "1", "M", "M"],
        ["M", "200%", "NA", "M", "M"],
    ]
    assert bm.load_system(workbook(tmp_path / "a.xlsx", cover=[["Tariff"]], rules=rows)) == SYSTEM
    rows[4][3] = (datetime.date(2020, 2, 17), "d-mmm")
    with pytest.raises(ValueError, match=r"sheet 'rules', row 5, column 4 .* is a date"):
        bm.load_system(workbook(tmp_path / "a.xlsx", cover=[], rules=rows))


def test_workbook_with_two_systems(tmp_path):
    path = workbook(tmp_path / "a.xlsx", old=[row[:5] for row in ROWS], new=ROWS)
    assert bm.load_system(path, sheet="new") == SYSTEM
    with pytest.raises(ValueError, match="'old', 'new' each hold a system"):
        bm.load_system(path)
    with pytest.raises(ValueError, match="no sheet 'newer'"):
        bm.load_system(path, sheet="newer")


AWKWARD = ["=1+1", "+1", "@a", "-3", "-a", "1.0", "1", "00", "0", "NA", "TRUE", "1e3", "17/2"]
AWKWARD += [
    "#N/A",
    "# a",
    " a ",
    "'b",
    "c'",
    "'",
    'd"',
    "e,f;g\th",
    "i\nj",
    "\u22123",
    "優",
    "class",
    "_x005F_",
]


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
@FALLING
def test_what_is_saved_reads_back_equal(tmp_path, suffix):
    rng, size = np.random.default_rng(1), len(AWKWARD)
    premiums = [1.125, 900, 1e-300, 1e300, 0, *rng.random(size - 5)]
    moves = [[max(i - 1, 0), size - 1] for i in range(size)]
    systems = [
        bm.System(AWKWARD, premiums, moves, "0", tariff_classes=AWKWARD[::-1]),
        bm.System(["-"], [1], [[0]]),
        bm.System(["class", "b"], [1, 2], [[0], [0]]),
        bm.System(["a", "b"], [1.125, 900], [[0, 1], [0, 1]]),
        bm.load_system("japan_20_memory"),
        *(random_system(rng) for _ in range(5)),
    ]
    for system in systems:
        bm.save_system(system, tmp_path / f"a.{suffix}")
        assert bm.load_system(tmp_path / f"a.{suffix}") == system


def test_no_label_is_saved_as_a_formula_or_a_number(tmp_path):
    system = bm.System(AWKWARD, np.ones(len(AWKWARD)), [[0, 1]] * len(AWKWARD))
    bm.save_system(system, tmp_path / "a.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in AWKWARD]
    bm.save_system(system, tmp_path / "a.csv")
    written = pd.read_csv(tmp_path / "a.csv", dtype=str)["class"].tolist()
    assert written[:6] == ["'=1+1", "'+1", "'@a", "-3", "'-a", "'1.0"]


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
def test_files_of_version_0_1_still_read(suffix):
    assert bm.load_system(ROOT / "tests" / "app" / "files" / f"format-0.1.{suffix}") == bm.System(
        ["00", "-3", "1.0", "=1+1", "Très bon"],
        [0.5625, 1.125, 4 / 3, 100, 1200],
        [[0, 1, 4], [0, 2, 4], [1, 3, 4], [2, 4, 4], [3, 4, 4]],
        "1.0",
        tariff_classes="AABBC",
    )


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "a.xlsx"
    path.write_text("old")
    with pytest.raises(ValueError, match="cannot hold the label"):
        bm.save_system(bm.System(["\x01"], [1], [[0]]), path)
    with pytest.raises(ValueError, match=r"must end in \.csv"):
        bm.save_system(SYSTEM, tmp_path / "a.xls")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(ValueError, match="No space left"):
        bm.save_system(SYSTEM, path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.xlsx", "old")]


@pytest.mark.skipif(os.name == "nt", reason="links and modes differ on Windows")
def test_saving_keeps_a_link_and_the_mode(tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.csv"
    real.touch(0o600)
    link.symlink_to(real)
    bm.save_system(SYSTEM, link)
    assert (bm.load_system(real), real.stat().st_mode & 0o777) == (SYSTEM, 0o600)


def test_frames():
    for system in SYSTEM, bm.load_system("denmark"), bm.System(["1.0", "=a"], [1, 2], [[0, 1]] * 2):
        assert bm.from_frame(system.to_frame()) == system
        assert bm.from_frame(system.to_frame().reset_index()) == system
    numeric = pd.DataFrame({"Class": [0, 1], "Premium": [1.125, 900], 0: 0.0, "1+": 1.0})
    assert bm.from_frame(numeric, entry=1) == bm.ladder([1.125, 900], up=1, entry=1)
    with pytest.raises(ValueError, match=r"DataFrame, row 1, column 4 .* missing"):
        bm.from_frame(numeric.assign(**{"1+": [1, np.nan]}))
    with pytest.raises(ValueError, match="no column 'class'"):
        bm.from_frame(numeric.drop(columns="Class"))
    with pytest.raises(ValueError, match="must be a pandas DataFrame"):
        bm.from_frame("spain")
