"""Checks of `fit_losses` that are too slow for the tests, or need data that the project lacks.

    python tests/benchmarks/withholding.py [beMTPL97.csv]

Without a file: how often the 95% interval holds the true share, the time of a large fit, and the
Belgian share when each band of amounts has a free probability.
With it: the chapter's fit to bands of the Belgian amounts, beside the fit to the single amounts.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import bmcore as bm

RUNS = 100


def drawn(size, share, rng):
    """Return reported lognormal amounts and their thresholds."""
    losses, limits = rng.lognormal(6, 1.2, size), rng.choice([150, 400, 900], size)
    seen = (losses > limits) | (rng.random(size) >= share)
    return {"amounts": losses[seen], "thresholds": limits[seen]}


def simulated():
    rng = np.random.default_rng(2000)
    for share in 0, 0.3, 0.7, 1:
        intervals = [bm.fit_losses(**drawn(1000, share, rng)).interval for _ in range(RUNS)]
        held = sum(low <= share <= high for low, high in intervals)
        print(f"share {share}: {held} of {RUNS} intervals hold it")
    claims, start = drawn(200_000, 0.5, rng), time.process_time()
    interval = np.round(bm.fit_losses(**claims).interval, 3)
    print(f"{len(claims['amounts']):,} amounts: {interval} in {time.process_time() - start:.1f} s")


def the_chapter():
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from support import chapter

    return chapter("beyond/withholding")


def free_loglik(share, claims, small):
    """Return the log-likelihood at the best probabilities f of the bands, alike in all classes.

    The arrays have a row for each band and a column for each class. The loop solves the equations
    that set the derivatives by f to zero.
    """
    kept, f = 1 - share * small, claims.sum(axis=1)
    for _ in range(100):
        reported = f @ kept
        f = claims.sum(axis=1) / (kept @ (claims.sum(axis=0) / reported))
    return special.xlogy(claims, f[:, None] * kept / (f @ kept)).sum()


def free_bands():
    page, shares = the_chapter(), np.arange(96) / 100
    for level in 3, 4, 8:
        fit, x = page.agree(page.as_claims(page.observed), page.portfolio["claims"], level)
        # The band that holds a threshold is split as the lognormal law splits it.
        start, end, limits = map(fit.severity.cdf, (page.lower, page.upper, x))
        small = np.clip((limits[:, None] - start) / (end - start), 0, 1).T
        profile = np.array([free_loglik(p, page.observed.to_numpy(), small) for p in shares])
        best, inside = shares[profile.argmax()], shares[profile >= profile.max() - 1.92]
        print(f"free bands, {level} euros a point: {best} ({inside[0]} to {inside[-1]})")
        counts = page.observed.to_numpy()
        saturated = special.xlogy(counts, counts / counts.sum(axis=0)).sum()
        freedom = (counts.shape[0] - 1) * (counts.shape[1] - 1) - 1
        print(f"  deviance {2 * (saturated - profile.max()):.0f} on {freedom} degrees of freedom")


def belgian(path):
    page, rows = the_chapter(), pd.read_csv(path).query("nclaims == 1")
    single = {"amounts": rows["amount"], "classes": rows["bm"]}

    def share(claims, level, law):
        try:
            return f"{page.agree(claims, page.portfolio['claims'], level, law)[0].share:.2f}"
        except bm.ConvergenceError:
            return "no agreement"

    print("The share from bands / from single amounts, at 1, 2, 3, 4 and 8 euros a point")
    for law in "lognormal", "lomax", "weibull", "gamma":
        cells = [
            f"{share(page.as_claims(page.observed), level, law)} / {share(single, level, law)}"
            for level in (1, 2, 3, 4, 8)
        ]
        print(f"| {law} | {' | '.join(cells)} |")


if __name__ == "__main__":
    if sys.argv[1:]:
        belgian(sys.argv[1])
    else:
        simulated()
        free_bands()
