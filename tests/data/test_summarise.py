"""The script that makes the claim tables, on small invented files."""

import gzip
import importlib

import numpy as np
import pandas as pd
import pytest
from support import ROOT

import bmcore as bm

FOLDER = ROOT / "data" / "claims"
SWEDEN = """\
"Kilometres","Zone","Bonus","Make","Insured","Claims","Payment"
1,1,1,1,100.5,30,1e+05
1,1,2,1,301.5,10,20000
2,1,2,1,50,5,0
"""
# Claims in 1999, 2000, ...; the second policy leaves after 2006, and the last enters in 2003.
CAREERS = {"P1": "000000000", "P2": "10204100", "P3": "011000102", "P4": "    10000"}


@pytest.fixture(scope="module")
def script():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(FOLDER)
        return importlib.import_module("summarise")


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("export"), np.random.default_rng(6)
    ids, exposure = np.arange(1, 301), rng.choice([0.25, 0.5, 1], 300)
    claims, ages = rng.poisson(exposure * rng.gamma(1, 1, 300)), rng.choice([20, 44, 45], 300)
    belgium = {"id": ids, "expo": exposure, "nclaims": claims, "amount": claims * ids * 1.5}
    france = {"IDpol": ids, "Exposure": exposure, "ClaimNb": claims, "DrivAge": ages}
    panel = pd.DataFrame(
        {"IDpol": policy, "Year": 1999 + year, "NbClaim": count, "Expo": 365 / 366}
        for policy, career in CAREERS.items()
        for year, count in enumerate(career)
        if count != " "
    ).assign(Usage="Usage1", VehType="VehType1", VehPower="VehPower2")
    files = {
        "beMTPL97": belgium | {"ageph": ages, "bm": ids % 3, "use": ["private", "work"] * 150},
        "freMTPL2freq": france | {"BonusMalus": 50 + 25 * (ids % 3)},
        "freMTPL2sev": {"IDpol": [3, 3, 4, 999], "ClaimAmount": [100, 200, 600, 5000]},
    } | {f"fremotor{part + 2}freq9907b": panel[part::3] for part in range(3)}
    for name, columns in files.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv.gz", index=False)
    (folder / "swautoins.csv").write_text(SWEDEN)
    return folder


@pytest.fixture(scope="module")
def made(script, export):
    assert script.main([str(export), "--out", str(export / "out")]) == 0
    return {path.stem: pd.read_csv(path) for path in (export / "out").iterdir()}


def test_it_makes_the_committed_tables_with_their_columns(made):
    committed = {path.stem for path in FOLDER.glob("*.csv")}
    assert set(made) == committed - {
        "canada_classes",
        "count_tables",
        "fleet_backtest",
        "fleet_counts",
        "fleet_repeats",
        "panel_backtest",
        "panel_records",
    }
    for name, table in made.items():
        if not name.endswith("_age_classes"):  # their columns are named after the ages that occur
            assert list(table) == list(bm.load_table(name))


def test_age_by_class(script):
    rows = pd.DataFrame(
        [(19, 0, 1, 1, 54), (20, 3, 0.5, 0, 57), (45, 20, 0.25, 2, 140), (44, 22, 0.75, 1, 200)],
        columns=["age", "class", "exposure", "claims", "premium"],
    )
    assert script.age_classes(rows, "class", script.CLASS_EDGES).to_dict("list") == {
        "lowest": [0, 3, 20],
        "premium": [54, 57, 185],
        "exposure_19": [1, 0.5, 0],
        "exposure_44": [0, 0, 1],
        "claims_19": [1, 0, 0],
        "claims_44": [0, 0, 3],
    }


def test_belgian_totals(made, export):
    rows, classes = pd.read_csv(export / "beMTPL97.csv.gz"), made["belgium_classes"]
    assert classes["claims"].tolist() == np.bincount(rows["bm"], rows["nclaims"]).tolist()
    assert classes["business"].tolist() == [50, 50, 50]
    assert classes["expected"].sum() == pytest.approx(rows["nclaims"].sum())
    assert made["belgium_ages"][["youngest", "oldest"]].to_numpy().tolist() == [[20, 20], [44, 45]]
    single = rows.query("nclaims == 1")["amount"]
    assert made["belgium_amounts"].prod(axis=1).sum() == pytest.approx(single.sum())
    for band in made["belgium_bands"].to_numpy():
        inside = single[single.between(*band[:2], inclusive="right")]
        assert band[2:].tolist() == np.bincount(rows["bm"][inside.index], minlength=23).tolist()


def test_french_amounts_are_those_of_known_policies(made):
    assert made["france_amounts"].to_numpy().tolist() == [[300, 3]]
    assert made["france_bands"]["with_amount"].tolist() == [2, 1, 0]


def test_swedish_classes(made):
    expected = [[1, 100.5, 30, 100_000, 10], [2, 351.5, 15, 20_000, 35]]
    assert made["sweden_classes"].to_numpy().tolist() == expected


def test_panel_tables(made):
    histories = made["panel_histories"].iloc[:, 3:].to_numpy().reshape(4, 4, 4, 4)
    assert np.argwhere(histories).tolist() == [[0, 0, 0, 0], [0, 0, 0, 1], [0, 3, 1, 0]]
    assert made["panel_lapses"].to_numpy().tolist() == [[0, 1, 0], [1, 1, 0], [5, 1, 1]]
    after_four = made["panel_totals"].query("years == 4").iloc[:, 1:].to_numpy().tolist()
    assert after_four == [[0, 1, 0, 0], [2, 1, 2, 0], [3, 1, 3, 4]]
    assert made["panel_lags"].query("lag == 7")["then_0"].tolist() == [2, 1, 0, 0]
    newcomer = made["panel_durations"].query("cohort == 2003")
    assert newcomer["claims"].tolist() == [1, 0, 0, 0, 0]


def test_a_policy_is_compared_with_its_own_kind(script):
    careers = [("low", "000000000"), ("low", "01000000"), ("high", "011122220")]
    careers += [("high", "333300000"), ("high", "       60")]
    rows = pd.DataFrame(
        {"policy": policy, "year": 1999 + year, "claims": int(count), "power": power}
        for policy, (power, career) in enumerate(careers)
        for year, count in enumerate(career)
        if count != " "
    ).assign(exposure=1.0, usage="any", type="any")
    tables = script.panel_tables(rows)
    assert tables["panel_kinds"][["power", "policies"]].to_numpy().tolist() == [
        ["high", 2],
        ["low", 2],
    ]
    # In 2000 the low kind has a mean of 0.5, the high kind of 2, and both together of 1.25.
    assert tables["panel_claim_free"].iloc[0].tolist() == [1, 3, 2, 0.5 + 0.5 + 2, 3 * 1.25]
    # The one leaver is of the low kind, which had no claim in 2002-2005.
    assert tables["panel_leavers"].to_numpy().tolist() == [[0, 3, 10, 10], [1, 1, 0, 0]]
    by_duration = np.array([[0, 1, 6, 8 / 3], [7, 4, 2, 16 / 3]])
    assert tables["panel_survivors"].to_numpy() == pytest.approx(by_duration)
    runs = tables["panel_kind1_triples"].set_index(["first", "second"])
    assert runs.loc[3, 3].tolist() == [1, 0, 0, 2] and runs.to_numpy().sum() == 12
    assert tables["panel_kind1_lags"].query("lag == 7")["then_2"].tolist() == [1, 0, 0, 0]


def test_bins_keep_atoms_and_the_mean_and_hide_single_claims(script):
    values = pd.Series(np.r_[np.random.default_rng(7).lognormal(6, 2, 2000), [1204] * 300])
    table = script.amounts(values)
    assert table.query("amount == 1204")["claims"].tolist() == [300]
    assert table["claims"].min() >= 5 and table["claims"].sum() == len(values)
    assert table["amount"] @ table["claims"] == pytest.approx(values.sum(), rel=1e-12)


def run_on(script, folder, content, name="swautoins.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return script.main([str(folder), "--only", "sweden", "--out", str(folder / "out")])


@pytest.mark.parametrize(
    "content",
    [
        "\ufeff" + SWEDEN.replace("\n", "\r\n"),
        SWEDEN.upper() + "\n,,,,,,\n",
        "".join(f'"{n or ""}",{line}\n' for n, line in enumerate(SWEDEN.splitlines())),
        "\n".join(SWEDEN.splitlines()[i] for i in [0, 3, 2, 1]),
    ],
    ids=["windows", "capitals and empty rows", "row names", "another order"],
)
def test_other_spellings_give_the_same_bytes(script, made, export, tmp_path, capsys, content):
    assert run_on(script, tmp_path, content) == 0
    assert "has 3 rows, not the 2,182" in capsys.readouterr().err
    first, second = (
        (folder / "out/sweden_classes.csv").read_bytes() for folder in (export, tmp_path)
    )
    assert first == second


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SWEDEN.replace(",30,", ",NA,"), "line 2: Claims must be a whole number"),
        (SWEDEN.replace(",10,", ",1.5,"), "line 3: Claims must be a whole number"),
        (SWEDEN.replace(",50,", ",-50,"), "line 4: Insured must be a number above 0, not '-50'"),
        (SWEDEN.replace("100.5", "100,5"), "line 2: 8 cells under 7 headers"),
        (SWEDEN.replace("2,1,2,1", "1,1,2,1"), "Make 1, Bonus 2 occurs twice"),
        (SWEDEN.replace(",", ";"), "',' expected"),
        (SWEDEN.replace('"', "").replace(",", "\t"), "split by commas"),
        (SWEDEN.replace("Zone", "Make"), "needs one column 'Zone'"),
        (SWEDEN.splitlines()[0], "no rows"),
        (SWEDEN.encode("utf-16"), "not UTF-8"),
    ],
)
def test_a_bad_file_is_named_and_nothing_is_written(script, tmp_path, capsys, content, message):
    assert run_on(script, tmp_path, content) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_missing_cut_and_doubled_files(script, tmp_path, capsys):
    assert script.main([str(tmp_path), "--out", str(tmp_path / "out")]) == 2
    assert "neither beMTPL97.csv nor" in capsys.readouterr().err
    assert run_on(script, tmp_path, gzip.compress(SWEDEN.encode())[:-9], "swautoins.csv.gz") == 2
    assert "cannot be read" in capsys.readouterr().err
    assert run_on(script, tmp_path, SWEDEN) == 2
    assert "keep one" in capsys.readouterr().err
