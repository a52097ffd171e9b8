"""Make the summary tables of this folder from the public data of the R package CASdatasets.

Export the data sets from R into a folder:

    library(CASdatasets)
    for (name in c("beMTPL97", "freMTPL2freq", "freMTPL2sev", "swautoins",
                   paste0("fremotor", 2:4, "freq9907b"))) {
      data(list = name)
      write.csv(get(name), paste0(name, ".csv"), row.names = FALSE)
    }

Then run `python data/claims/summarise.py FOLDER`. SOURCES.md describes each table.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from bands import bands_by_class
from casdatasets import (
    AGE,
    AMOUNT,
    COUNT,
    EXPOSURE,
    LABEL,
    POLICY,
    POSITIVE,
    DataError,
    make_and_write,
    read,
    require_unique,
    whole,
)
from panel import panel_tables

import bmcore as bm

Tables = dict[str, pd.DataFrame]

EXPOSURE_EDGES = [0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99, np.inf]
AGE_EDGES = [0, 21, 24, 27, 30, 35, 40, 45, 50, 55, 60, 70, np.inf]
COEFFICIENT_EDGES = [0, 50, 54, 59, 64, 69, 74, 79, 84, 89, 94, 99, 100, 112, 125, np.inf]
# Classes 0 to 2 have the same premium, and those above 14 have few policies.
CLASS_EDGES = [-1, *range(2, 15), 16, 19, np.inf]
AMOUNT_EDGES = np.r_[np.geomspace(10, 1e4, 121), np.geomspace(1e4, 1e7, 31)[1:]]
ATOM_SHARE = 0.005  # an amount that this share of claims has to the cent keeps its own row
FEWEST_CLAIMS = 5  # in a bin of amounts
TOTALS = ["policies", "exposure", "claims"]

# The rows of the edition from which the tables of this folder are made.
ROWS = {
    "beMTPL97": 163_212,
    "freMTPL2freq": 678_013,
    "freMTPL2sev": 26_444,
    "the panel": 1_098_985,
    "swautoins": 2_182,
}


def belgium(folder: Path) -> Tables:
    """Summarise beMTPL97. Single amounts are known only for policies with one claim."""
    kinds = {"id": POLICY, "expo": EXPOSURE, "nclaims": COUNT, "amount": AMOUNT}
    rows = read(folder, "beMTPL97", kinds | {"ageph": AGE, "bm": whole(0, 22), "use": LABEL})
    _check_rows("beMTPL97", rows, ["id"])
    if unknown := sorted(set(rows["use"]) - {"private", "work"}):
        raise DataError(f"beMTPL97: use must be 'private' or 'work', not {unknown[0]!r}")
    rows.columns = ["id", "exposure", "claims", "cost", "age", "class", "use"]
    rows = rows.assign(policies=1, business=rows["use"] == "work", expected=expected(rows, ["age"]))
    columns = [*TOTALS, "cost", "business", "expected"]
    single = rows[rows["claims"] == 1]
    rows["premium"] = bm.load_system("belgium_1992").premiums[rows["class"]]
    return {
        "belgium_counts": counts(rows),
        "belgium_fit": fit(rows),
        "belgium_classes": rows.groupby("class")[columns].sum().reset_index(),
        "belgium_ages": ages(rows, "class", best=0),
        "belgium_age_classes": age_classes(rows, "class", CLASS_EDGES),
        "belgium_amounts": amounts(single["cost"]),
        "belgium_bands": bands_by_class(single["cost"], single["class"], range(23)),
    }


def france(folder: Path) -> Tables:
    """Summarise freMTPL2freq, and the amounts in freMTPL2sev that belong to its policies."""
    kinds = {"IDpol": POLICY, "Exposure": EXPOSURE, "ClaimNb": COUNT, "DrivAge": AGE}
    rows = read(folder, "freMTPL2freq", kinds | {"BonusMalus": whole(50, 350)})
    _check_rows("freMTPL2freq", rows, ["IDpol"])
    paid = read(folder, "freMTPL2sev", {"IDpol": POLICY, "ClaimAmount": POSITIVE})
    paid = paid[paid["IDpol"].isin(rows["IDpol"])]
    _check_rows("freMTPL2sev", paid, [])
    rows.columns = ["id", "exposure", "claims", "age", "coefficient"]
    rows = rows.assign(
        policies=1,
        premium=rows["coefficient"],
        expected=expected(rows, ["age"]),
        with_amount=rows["id"].map(paid["IDpol"].value_counts()).fillna(0).astype(int),
    )
    groups = rows.groupby(pd.cut(rows["coefficient"], COEFFICIENT_EDGES), observed=True)
    bands = groups["coefficient"].agg(lowest="min", highest="max")
    return {
        "france_counts": counts(rows),
        "france_fit": fit(rows),
        "france_coefficients": rows.groupby("coefficient")[TOTALS].sum().reset_index(),
        "france_bands": bands.join(groups[[*TOTALS, "with_amount", "expected"]].sum()),
        "france_ages": ages(rows, "coefficient", best=50),
        "france_age_classes": age_classes(rows, "coefficient", COEFFICIENT_EDGES),
        "france_amounts": amounts(paid["ClaimAmount"]),
    }


def panel_rows(folder: Path) -> pd.DataFrame:
    """Return the rows of the three files of the French panel, as one table."""
    kinds = {"IDpol": LABEL, "Year": whole(1999, 2007), "NbClaim": COUNT, "Expo": EXPOSURE}
    kinds |= dict.fromkeys(["Usage", "VehType", "VehPower"], LABEL)
    parts = [read(folder, f"fremotor{part}freq9907b", kinds) for part in (2, 3, 4)]
    rows = pd.concat(parts, ignore_index=True)
    _check_rows("the panel", rows, ["IDpol", "Year"])
    rows.columns = ["policy", "year", "claims", "exposure", "usage", "type", "power"]
    return rows


def french_panel(folder: Path) -> Tables:
    """Summarise the French panel."""
    return panel_tables(panel_rows(folder))


def sweden(folder: Path) -> Tables:
    """Summarise swautoins, whose rows are tariff cells."""
    cell = {"Kilometres": whole(1, 5), "Zone": whole(1, 7), "Make": whole(1, 9)}
    kinds = {"Bonus": whole(1, 7), "Insured": POSITIVE, "Claims": COUNT, "Payment": AMOUNT}
    rows = read(folder, "swautoins", cell | kinds)
    _check_rows("swautoins", rows, [*cell, "Bonus"])
    rows.columns = [*cell, "class", "exposure", "claims", "cost"]
    groups = rows.assign(expected=expected(rows, list(cell))).groupby("class")
    totals = groups[["exposure", "claims", "cost", "expected"]].sum()
    return {"sweden_classes": totals.reset_index()}


PORTFOLIOS = {"belgium": belgium, "france": france, "panel": french_panel, "sweden": sweden}


def expected(rows: pd.DataFrame, by: list[str]) -> pd.Series:
    """Return each row's claims at the frequency of all rows that share its values of `by`."""
    totals = rows.groupby(by)[["claims", "exposure"]].transform("sum")
    return rows["exposure"] * totals["claims"] / totals["exposure"]


def counts(rows: pd.DataFrame) -> pd.DataFrame:
    """Count policies by band of exposure and number of claims; give each cell's mean exposure."""
    band = pd.cut(rows["exposure"], EXPOSURE_EDGES, labels=False).rename("band")
    cells = rows.groupby([band, "claims"])["exposure"].agg(exposure="mean", policies="size")
    return cells.reset_index()


def fit(rows: pd.DataFrame) -> pd.DataFrame:
    """Fit the negative binomial distribution to single policies, each with its own exposure."""
    found = bm.fit_counts(rows, "negative-binomial", claims="claims", exposure="exposure")
    estimates = {"mean": round(found.mean, 6), "shape": round(found.parameters["shape"], 5)}
    totals = {name: rows[name].sum() for name in TOTALS}
    return pd.DataFrame([totals | estimates | {"loglik": round(found.loglik, 3)}])


def ages(rows: pd.DataFrame, level: str, best: int) -> pd.DataFrame:
    """Return totals by band of age, the mean `level`, and the policies at the `best` level."""
    band = pd.cut(rows["age"], AGE_EDGES)
    groups = rows.assign(in_best=rows[level] == best).groupby(band, observed=True)
    means = groups[["age", level]].mean().add_prefix("mean_")
    span = groups["age"].agg(youngest="min", oldest="max")
    return span.join([groups[[*TOTALS, "in_best"]].sum(), means])


def age_classes(rows: pd.DataFrame, level: str, edges: Sequence[float]) -> pd.DataFrame:
    """Return a row for each band of `level`, with its exposure and claims in each band of age."""
    age_band = pd.cut(rows["age"], AGE_EDGES, labels=False)
    level_band = pd.cut(rows[level], edges, labels=False)
    rows = rows.assign(
        youngest=rows.groupby(age_band)["age"].transform("min"),
        lowest=rows.groupby(level_band)[level].transform("min"),
        income=rows["exposure"] * rows["premium"],
    )
    totals = rows.groupby("lowest")[["income", "exposure"]].sum()
    parts = [(totals["income"] / totals["exposure"]).rename("premium")]
    for name in "exposure", "claims":
        by_age = rows.pivot_table(name, "lowest", "youngest", "sum", fill_value=0)
        parts.append(by_age.add_prefix(f"{name}_"))
    return pd.concat(parts, axis=1).round(3).reset_index()


def amounts(values: pd.Series) -> pd.DataFrame:
    """Return the mean and the number of the amounts in each bin, so that their total is kept."""
    if values.empty:
        raise DataError("there are no claim amounts to summarise")
    alike = values.groupby(values.round(2)).transform("size")
    is_atom = alike >= max(ATOM_SHARE * len(values), FEWEST_CLAIMS)
    atoms, rest = values[is_atom], values[~is_atom]
    groups = [atoms.groupby(atoms.round(2)), rest.groupby(_bins(rest))]
    table = pd.concat(group.agg(amount="mean", claims="size") for group in groups if len(group))
    return table.sort_values("amount")


def _bins(values: pd.Series) -> pd.Series:
    """Number the bins of AMOUNT_EDGES from the top, joining those that hold too few claims."""
    bins = pd.Series(np.searchsorted(AMOUNT_EDGES, values), index=values.index)
    joined, number, held, left = {}, 0, 0, len(values)
    for index, size in bins.value_counts().sort_index(ascending=False).items():
        if min(held, left) >= FEWEST_CLAIMS:
            number, held = number + 1, 0
        joined[index], held, left = number, held + size, left - size
    return bins.map(joined)


def _check_rows(name: str, rows: pd.DataFrame, key: list[str]) -> None:
    if key:
        require_unique(name, rows, key)
    if len(rows) != ROWS[name]:
        print(
            f"note: {name} has {len(rows):,} rows, not the {ROWS[name]:,} of the edition that "
            "the book uses, so its tables will differ",
            file=sys.stderr,
        )


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. Nothing is written unless every table can be made."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="where the exported .csv or .csv.gz files are")
    parser.add_argument(
        "--out", type=Path, default=Path(__file__).parent, help="default: beside this script"
    )
    parser.add_argument("--only", nargs="+", choices=PORTFOLIOS, default=list(PORTFOLIOS))
    options = parser.parse_args(arguments)

    def make_tables() -> Tables:
        tables: Tables = {}
        for name in options.only:
            tables |= PORTFOLIOS[name](options.folder)
        return tables

    return make_and_write(make_tables, options.out)


if __name__ == "__main__":
    sys.exit(main())
