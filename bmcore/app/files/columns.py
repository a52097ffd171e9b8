"""Which column holds what. An option decides first, then a known header, and then the cells.

A column of rules is one whose cells are classes. Its number of claims comes from the digits in its
header or, failing those, from its place among the others. `choose_columns` finds these columns and
all the others.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import pairwise

from .cells import LABEL_ROLES, cell_label, counts_rows, header_key, is_number
from .layout import IF_HARMLESS, Column, Table, count_labels, reference_scores
from .options import Options

# Shares of a column's cells.
MOSTLY = 0.5
NEARLY_ALL = 0.8

_REPEAT = "give each number of claims a column, and repeat one that serves for several"


@dataclass(frozen=True)
class Rules:
    """The columns of rules, in the order of their numbers of claims."""

    columns: list[Column]
    first: int | None = 0
    """The number of claims of the first column; None if nothing says."""
    by_place: bool = False
    """Some numbers of claims come from the order of the columns alone."""


def rule_candidates(free: Sequence[Column], classes: set[str]) -> list[Column]:
    """Return the columns that hold rules. A few cells may be mistyped; they are refused later."""
    if any(c.role == "claims" for c in free):
        return [c for c in free if c.role == "claims" or _leads_to_classes(c, classes, NEARLY_ALL)]
    candidates: list[Column] = []
    for column in free:
        has_digits = column.claims and _share_of_classes(column, classes) > MOSTLY
        leads = _leads_to_classes(column, classes, MOSTLY)
        if has_digits or leads or continues_count(column, candidates):
            candidates.append(column)
    return candidates


def _leads_to_classes(column: Column, classes: set[str], share: float) -> bool:
    """Say whether a column leads to classes. Under any rule, two classes lead to the same one."""
    return count_labels(column.cells, classes) > share * len(classes) and column.repeats()


def _share_of_classes(column: Column, classes: set[str]) -> float:
    """Return the share of classes among the cells that are not blank."""
    worded = [cell for cell in column.cells if any(map(str.isalnum, cell))]
    return count_labels(worded, classes) / len(worded) if worded else 1


def continues_count(column: Column, rules: Sequence[Column]) -> bool:
    """Say whether a column stands beside the rules, with the next number of claims."""
    for beside in (c for c in rules if abs(c.number - column.number) == 1):
        before = beside.claims[-1].number if beside.claims else len(rules) - 1
        if column.claims and column.claims[0].number == before + 1:
            return True
    return False


def rules_from_headers(table: Table, candidates: list[Column]) -> Rules:
    """Put the `candidates` in the order of their numbers of claims."""
    columns = _without_strays(candidates)
    stated_counts = {c: c.claims[0].number for c in columns if c.claims}
    if _ends_in_more_than(columns, stated_counts):
        del stated_counts[columns[-1]]
    counts = _claim_counts(columns, stated_counts)
    ordered = sorted((c for c in columns if counts[c] >= 0), key=counts.__getitem__)
    for column in candidates:
        if len(column.claims) > 1:
            cause = f"the header of column {column.number} holds more than one number"
            raise table.refusal(f"{cause}; {_REPEAT}")
    _check_sequence(table, ordered, counts)
    return Rules(
        ordered,
        first=counts[ordered[0]] if stated_counts else None,
        by_place=any(c not in stated_counts for c in ordered),
    )


def _without_strays(columns: list[Column]) -> list[Column]:
    """Drop what stands before known headers from 0 claims on, unless it counts on from them."""
    known = [c for c in columns if c.role == "claims"]
    if all(c.claims[0].number for c in known):
        return columns
    start = columns.index(known[0])
    while start and continues_count(columns[start - 1], columns[start:]):
        if columns[start - 1].claims[0].number in (c.claims[0].number for c in known):
            break
        start -= 1
    return columns[start:]


def _ends_in_more_than(columns: list[Column], stated_counts: dict[Column, int]) -> bool:
    """Say whether "3 claims" is followed by "more than 3", in any language: 0, 1, 2, 3, 3."""
    if len(columns) < 3 or columns[-1].role is not None:
        return False
    *others, before, last = map(stated_counts.get, columns)
    return last is not None and last > 1 and last == before and last not in others


def _claim_counts(columns: list[Column], stated_counts: dict[Column, int]) -> dict[Column, int]:
    """Return the number of claims of every column, counting on from the nearest that has one."""
    stated = list(stated_counts.values())
    step = -1 if stated and stated[0] > stated[-1] else 1
    anchor = next((i for i, column in enumerate(columns) if column in stated_counts), 0)
    count = (stated[0] if stated else 0) - step * (anchor + 1)
    counts = {}
    for column in columns:
        count = counts[column] = stated_counts.get(column, count + step)
    return counts


def _check_sequence(table: Table, ordered: list[Column], counts: dict[Column, int]) -> None:
    """Refuse numbers of claims that repeat, overlap or leave a gap."""
    for column, following in pairwise(ordered):
        if counts[following] == counts[column]:
            cause = f"a second column for after_{counts[column]}"
            remedy = "keep one cover's rules, under the headers after_0, after_1 and so on"
            raise table.refusal(f"{cause}; {remedy}", following)
        if column.claims and column.claims[0].or_more:
            cause = f"only the last rule can mean 'or more', but column {following} has classes too"
            remedy = f"If that is a rule, mend this header; {IF_HARMLESS}"
            raise table.refusal(f"{cause}. {remedy}", column)
        if counts[following] > counts[column] + 1:
            raise table.refusal(f"no column 'after_{counts[column] + 1}'; {_REPEAT}")


_SAMPLE = 100  # cells, which show whether a column holds numbers


@dataclass(frozen=True)
class Columns:
    """The columns that make the system."""

    label: Column | None
    """None in a bare list of premiums, whose classes are numbered."""
    amount: Column
    kind: str | None
    """One of "premium", "discount" and "loading"; None if the numbers must tell."""
    surcharge: Column | None
    """A column of loadings that goes with the discounts in `amount`."""
    rules: Rules
    entry: Column | None
    tariff: Column | None

    def used(self) -> set[Column]:
        """Return all of them."""
        single = self.label, self.amount, self.surcharge, self.entry, self.tariff
        return {*filter(None, single), *self.rules.columns}


def choose_columns(table: Table, options: Options) -> Columns:
    """Return the columns of a table, or refuse it if they are in doubt."""
    named = {kind: table.find(kind, [name])[0] for kind, name in options.amounts.items()}
    after = table.find("after", options.after or [])
    label = None if options.label is None else table.find("label", [options.label])[0]
    free = [c for c in table.columns if c not in (label, *named.values(), *after)]
    for role in "premium", "discount":
        column = None if named else _column_with_role(free, role)
        if column:
            named[role] = column
    label = label or _label_column(table, free, named.values() if len(named) == 1 else [])
    free = [c for c in free if c is not label]
    entry = _column_with_role(free, "entry")
    tariff = _column_with_role(free, "tariff_class")

    classes = set(map(cell_label, label.cells)) - {""} if label else set()
    free = [c for c in free if c.role in (None, "claims")]
    candidates = rule_candidates(free, classes)
    kind = next(iter(named), None)
    if kind:
        amount = named[kind]
    else:
        amount = _amount_column(table, [c for c in free if c not in candidates], label)
    if after:
        rules = Rules(after, first=int(options.down is not None and options.up is None))
    else:
        rules = rules_from_headers(table, candidates)
    surcharge = named.get("loading") if kind == "discount" else None
    columns = Columns(label, amount, kind, surcharge, rules, entry, tariff)
    _refuse_misspelt_headers(table, columns)
    return columns


def _column_with_role(free: Sequence[Column], role: str) -> Column | None:
    """Return the one column that has a known header for a role, if there is any."""
    matches = [c for c in free if c.role == role]
    if len(matches) < 2:
        return matches[0] if matches else None
    first, second = matches[:2]
    cause = f"a second {role} column; the first is column {first.number}"
    raise first.table.refusal(cause, second)


def _label_column(
    table: Table, free: Sequence[Column], amounts: Collection[Column]
) -> Column | None:
    """Return the column of classes."""
    for role in LABEL_ROLES:
        matches = _column_with_role(free, role)
        if matches:
            return matches
    if len(table.columns) == 1:
        return None
    scores = reference_scores({c: c.cells for c in table.columns})
    possible = [c for c in free if c.role is None and any(c.cells)]
    # "Starting level" heads the classes themselves if it has a label in every row.
    possible += [c for c in free if c.role == "entry" and len(set(c.cells)) > 2]
    # Where the rules lead from one percentage to another, the amounts are the labels too.
    possible += [c for c in amounts if scores[c] > 1 and "%" in "".join(c.cells)]
    if not possible:
        raise table.refusal("no column 'class'; add one, or name it with the label option")
    best = max(possible, key=scores.__getitem__)
    if scores[best] < 2:  # nothing refers to anything
        return possible[0]
    for rival in possible:
        if scores[rival] == scores[best] and rival.cells != best.cells and not rival.repeats():
            cause = f"the classes may be in column {best.number} or in column {rival.number}"
            raise table.refusal(f"{cause}; name one with the label option")
    return best


def _amount_column(table: Table, free: Sequence[Column], label: Column | None) -> Column:
    """Return the only column of numbers that neither counts the rows nor holds rules."""
    sample = min(len(table.rows), _SAMPLE)
    numeric = [c for c in free if sum(map(is_number, c.cells[:sample])) > MOSTLY * sample]
    matches = [c for c in numeric if not counts_rows(c.cells)]
    if not matches and label and all("%" in cell for cell in label.cells):
        return label
    if len(matches) == 1 and matches[0].title:
        return matches[0]
    advice = "name the amounts with the premium, discount or loading option"
    if not numeric:
        raise table.refusal(f"no column 'premium', and none that is mostly numbers; {advice}")
    cause = "it is not clear which column holds the premiums" if table.header else "no header found"
    raise table.refusal(f"{cause}; {advice}")


def _refuse_misspelt_headers(table: Table, columns: Columns) -> None:
    optional = {"entry": columns.entry, "tariffclass": columns.tariff}
    missing = [word for word, column in optional.items() if not column]
    used = columns.used()
    for column in (c for c in table.columns if c.role is None and c not in used):
        near = get_close_matches(header_key(column.title), missing, n=1, cutoff=NEARLY_ALL)
        if near:
            cause = f"unknown header; did you mean {near[0]!r}? Correct it, or call it 'notes'"
            raise column.error(cause)
