"""Charpentier, David and Elie (2017), section 4: the Spanish system at frequency 0.08."""

import math

import numpy as np
from scipy import stats
from support import chapter

import bmcore as bm

RATES = {0.05: "r = 5%", 0.02: "r = 2%"}
SPAIN = bm.load_system("spain")
# Table 3 prints the premiums in the opposite order to its classes, and divides by them.
ROW_PREMIUMS = SPAIN.premiums[::-1]
ACCIDENT = -np.expm1(-0.08)
LOSSES = stats.expon(scale=bm.mean_premium(SPAIN, 0.08) / ACCIDENT)


def computed():
    found = {
        "All reported": [
            bm.transition_matrix(SPAIN, 0.08)[0, 0],
            *bm.transition_matrix(SPAIN, 0.08)[0, [0, 4]],
            *bm.stationary(SPAIN, 0.08),
            bm.mean_premium(SPAIN, 0.08),
            LOSSES.mean(),
        ]
    }
    for r, name in RATES.items():
        best = bm.optimal_claiming(SPAIN, 0.08, severity=LOSSES, interest=r)
        found |= {
            f"Table 3, V(0), {name}": bm.present_values(SPAIN, 0, interest=r) / (1 + r),
            f"Table 3, V, {name}": best.values,
            f"Table 3, threshold by class, {name}": best.thresholds,
            f"Table 3, percentage by class, {name}": best.thresholds / ROW_PREMIUMS,
            f"Table 3, withheld by class, {name}": 1 - best.reported_frequency / ACCIDENT,
        }
    moves = np.take_along_axis(bm.transition_matrix(SPAIN, best.reported), SPAIN.transitions, 1)
    return found | {
        "Matrix (5), no claim": moves[:, 0],
        "Matrix (5), claim": moves[:, 1],
        "Stationary law (6)": bm.stationary(SPAIN, best.reported),
        "With withholding": [bm.mean_premium(SPAIN, best.reported)],
    }


def confirmed():
    """The chapter's search over thresholds, and its simulation of the driver's costs."""
    page = chapter("papers/charpentier-numbers")
    p = sum((-0.08) ** k / math.factorial(k) for k in range(15))
    # With every accident reported, the class tells how long ago the last one was.
    shares = np.array([p**4, *((1 - p) * p**years for years in (3, 2, 1, 0))])
    premium = shares @ SPAIN.premiums
    found = {"All reported": ([p, p, 1 - p, *shares, premium, premium / (1 - p)], 1e-10)}
    for r, name in RATES.items():
        thresholds = page.search(r)
        mean, error = page.simulated(thresholds, r)
        found |= {
            f"Table 3, V, {name}": (mean, 4 * error),
            f"Table 3, threshold by class, {name}": (thresholds, 0.005),
            f"Table 3, percentage by class, {name}": (thresholds / ROW_PREMIUMS, 1e-4),
            f"Table 3, withheld by class, {name}": (LOSSES.cdf(thresholds), 1e-5),
        }
    claim = ACCIDENT * LOSSES.sf(thresholds)
    # Each class is fed only by claim-free years in the one before; the best also keeps its own.
    shares = np.cumprod([1, *(1 - claim[:0:-1])])[::-1] / [claim[0], 1, 1, 1, 1]
    return found | {
        "Matrix (5), no claim": (1 - claim, 1e-6),
        "Matrix (5), claim": (claim, 1e-6),
        "With withholding": ([shares @ SPAIN.premiums / shares.sum()], 1e-4),
    }
