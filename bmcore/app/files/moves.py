"""The rules of a table: what their directions show, and those that the options add.

`listed[i, c]` is the class to which column c leads from class i. `values` are the numbers beside
the classes, which may rise with claims, as premiums do, or fall, as discounts do.
"""

import math

import numpy as np

from ...common.checks import Floats, Integers, format_list
from ...systems.system import System
from .columns import Rules
from .layout import IF_HARMLESS, Table
from .options import Options


def drift(targets: Integers, values: Floats) -> int:
    """Return 1 if a column leads mostly to higher values, -1 if to lower ones, or else 0."""
    return int(np.sign(np.sign(values[targets] - values).sum()))


def effect_of_a_claim(listed: Integers, values: Floats, options: Options) -> int:
    """Return the drift after claims; if the table has only the claim-free move, its opposite."""
    if options.up is None:
        return drift(listed[:, -1], values)
    return -drift(listed[:, 0], values) if listed.size else 0


def check_rules(
    table: Table, rules: Rules, listed: Integers, values: Floats, options: Options
) -> None:
    """Refuse rules that are incomplete, given twice, or not in the order of their claims."""
    count = len(rules.columns)
    if not count and options.up is None:
        advice = (
            "if each row is one class, and a claim costs every class the same number of rows, or "
            "all ('top'), say so with the up option"
        )
        raise table.refusal(
            f"the rules are missing: no column lists next classes by label; {advice}"
        )
    if options.up is not None:
        if count > (options.down is None) or rules.first:
            raise table.refusal("the table has rules of its own, so leave out the up option")
        return
    if rules.by_place and not _in_order(table, rules, listed, values):
        cause = "neither the headers nor the order of the columns give the numbers of claims"
        remedy = "If a column of classes is a rule, head it after_0, after_1 or the like"
        raise table.refusal(f"{cause}. {remedy}; {IF_HARMLESS}")
    opposite_ends = drift(listed[:, 0], values) * drift(listed[:, -1], values) < 0
    has_claim_free = opposite_ends if rules.first is None else not rules.first
    if has_claim_free and options.down is not None:
        raise table.refusal("the table has a claim-free column, so leave out the down option")
    if not has_claim_free and options.down is None:
        advice = (
            "if the table has none, and such a year gains every class the same number of rows, "
            "say how many with the down option"
        )
        raise table.refusal(f"no column 'after_0' was found for a claim-free year; {advice}")
    if rules.first not in (None, 0, 1):
        raise table.refusal("no column 'after_1'")
    if count == 1 and has_claim_free and not any(n.or_more for n in rules.columns[0].claims):
        advice = "put it after 'after_0' or, if the table has none, give the up option"
        raise table.refusal(f"no column 'after_1' was found; {advice}")


def _in_order(table: Table, rules: Rules, listed: Integers, values: Floats) -> bool:
    """Say whether each further column leads further the same way, and the first least far."""
    steps = np.diff(values[listed], axis=1)
    one_way = (steps >= 0).all() or (steps <= 0).all()
    distances = _distances(listed, values)
    gentle = rules.first is not None or distances[0] <= distances[-1]
    # The name of a cover comes back, over its premiums or over its other rules.
    lowest = [column.parts[-1:] for column in table.columns]
    own = all(column.parts and lowest.count(column.parts[-1:]) == 1 for column in rules.columns)
    return bool(one_way and gentle and own)


def is_reversible(rules: Rules, listed: Integers, values: Floats) -> bool:
    """Say whether neither the headers nor the sizes of the moves show which end is claim-free."""
    if rules.first is not None or len(rules.columns) < 2:
        return False
    first, *_, last = _distances(listed, values)
    return bool(first == last)


def _distances(listed: Integers, values: Floats) -> Integers:
    """Return how many steps of the scale each column moves the classes, in all."""
    ranks = np.unique(values, return_inverse=True)[1]
    return np.abs(ranks[listed] - ranks[:, None]).sum(axis=0)


def complete_rules(table: Table, listed: Integers, premiums: Floats, options: Options) -> Integers:
    """Return the rules with the columns that `down` and `up` stand for."""
    if options.up is None and options.down is None:
        return listed
    steps = np.diff(premiums)
    if (steps > 0).any() == (steps < 0).any():
        raise table.error(
            "up and down count rows, so the rows must run from the cheapest class to the dearest, "
            "or the other way"
        )
    dearer = 1 if (steps > 0).any() else -1
    rows = np.arange(len(premiums))
    last = len(premiums) - 1
    columns = list(listed.T)
    if options.down is not None or not columns:
        columns.insert(0, rows - dearer * int(min(options.down or 1, last)))
    if options.up is not None:
        up = last if options.up == "top" else min(int(options.up), last)
        columns += [rows + dearer * up * claims for claims in range(1, math.ceil(last / up) + 1)]
    return np.column_stack(columns).clip(0, last)


def gains_one_row(system: System) -> bool:
    """Say whether every claim-free move is the one that `up` assumes by default."""
    rows = np.arange(len(system.classes))
    dearer = 1 if system.premiums[-1] > system.premiums[0] else -1
    return np.array_equal(system.transitions[:, 0], (rows - dearer).clip(0, rows[-1]))


def claims_lower(system: System) -> tuple[str, bool]:
    """Say where a claim lowers the premium, if anywhere, and whether it does so as a rule."""
    following = system.premiums[system.transitions]
    change = following[:, 1:] - following[:, :1]
    lowered = (change < 0).any(axis=1)
    if not lowered.any():
        return "", False
    where = format_list(system.classes[i] for i in np.flatnonzero(lowered))
    finding = f"A claim lowers next year's premium in class {where}."
    return finding, bool(lowered.sum() > (change > 0).any(axis=1).sum())
