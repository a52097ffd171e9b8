"""How a table was read, in sentences: what each column gave, what was left out, and any doubt."""

import os
from collections.abc import Iterator

from ...systems.system import System
from . import moves
from .columns import Columns, Rules
from .layout import IF_HARMLESS, Table, format_columns
from .options import Options

WARNING = "Warning: "
"""How a sentence starts if it casts doubt on the result."""

_PREMIUMS = {
    "premium": "Premiums are in column {}",
    "discount": "Premiums are 100 less the percentage discounts in column {}",
    "loading": "Premiums are 100 plus the percentage loadings in column {}",
}
_MAX_QUOTED_ROWS = 5
_MAX_QUOTED_LENGTH = 40  # characters


def describe_reading(
    system: System, table: Table, columns: Columns, kind: str, options: Options, doubts: list[str]
) -> tuple[str, ...]:
    """Return the sentences of `System.reading`, with the `doubts` and other warnings last."""
    sheet = table.sheet
    rows = table.rows
    skipped = table.skipped_rows()
    used = columns.used()
    form = f" as {sheet.form}" if sheet.form else ""
    labelled = f"labelled in column {columns.label}" if columns.label else "numbered from 0"
    span = f"they run from {system.premiums.min():g} to {system.premiums.max():g}"
    plus = f", plus the loadings in column {columns.surcharge}" if columns.surcharge else ""
    sentences = [
        f"Read {os.path.basename(sheet.source)}{form}.",
        f"The classes are in rows {rows[0].name} to {rows[-1].name}, {labelled}.",
        f"{_PREMIUMS[kind].format(columns.amount)}{plus}; {span}.",
        *_describe_rules(columns.rules, options),
    ]
    unused = [column for column in table.columns if column not in used]
    if unused:
        sentences.append(f"Columns not used: {format_columns(unused)}.")
    if skipped:
        shown = [f"{row.name} ({row.filled()[0][:_MAX_QUOTED_LENGTH]!r})" for row in skipped]
        sentences.append(f"Rows passed over: {format_columns(shown, _MAX_QUOTED_ROWS)}.")
    warnings = [*_warnings_about_amounts(system, columns, kind, options)]
    warnings += _warnings_about_rules(system, columns.rules, options)
    warnings += doubts
    return (*sentences, *(WARNING + warning for warning in warnings))


def _describe_rules(rules: Rules, options: Options) -> Iterator[str]:
    if options.down is not None or not rules.columns:
        gain = _count_of_rows(options.down or 1)
        yield f"A claim-free year leads {gain} towards the cheapest class."
    if rules.columns:
        first = int(options.down is not None)
        last = first + len(rules.columns) - 1
        counts = [str(n) for n in range(first, last + 1)]
        span = ", ".join(counts if len(counts) < 5 else [*counts[:2], "...", counts[-1]])
        more = " or more" if options.up is None else ""
        basis = ", judged by their order" if rules.by_place else ""
        noun = "columns" if last > first else "column"
        place = f"{noun} {format_columns(rules.columns)}"
        yield f"The next class after {span}{more} claims is in {place}{basis}."
    if options.up == "top":
        yield "Any claim leads to the dearest class."
    elif options.up is not None:
        yield f"Each claim leads {_count_of_rows(options.up)} towards the dearest class."


def _warnings_about_amounts(
    system: System, columns: Columns, kind: str, options: Options
) -> Iterator[str]:
    column = columns.amount
    premiums = system.premiums
    advice = f"Check whether column {column.number} holds premiums, discounts or loadings."
    finding, as_a_rule = moves.claims_lower(system)
    if as_a_rule:
        yield f"{finding} The rules may be in reverse order. {advice}"
    elif finding and column.role != "premium":
        mixed = "mixes discounts and surcharges, write the premiums themselves"
        yield f"{finding} If column {column.number} {mixed}, under the header 'premium'."
    elif options.up or options.down:
        # Added rules follow the amounts, so their direction cannot show what the amounts are.
        in_percent = "%" in column.title + column.cells[0]
        if kind == "premium" and not premiums.min():
            yield f"One class pays nothing. {advice}"
        elif kind == "premium" and in_percent and premiums.max() < 100:
            yield f"No class pays as much as 100%. {advice}"
        elif kind == "discount" and premiums.min() >= 100:
            yield f"No discount is above 0, so all were read as surcharges. {advice}"


def _warnings_about_rules(system: System, rules: Rules, options: Options) -> Iterator[str]:
    if not rules.columns:
        return
    first = f"Column {rules.columns[0]} was read as the"
    drift = moves.drift(system.transitions[:, int(bool(options.down))], system.premiums)
    if options.down and drift < 0:
        yield f"{first} move after a claim, but it lowers the premium. It may be for no claims."
    on_trust = options.down is None and (options.after or options.up or rules.by_place)
    if on_trust and drift > 0 and not moves.claims_lower(system)[0]:
        yield f"{first} claim-free move, but it raises the premium. It may be for one claim."
    elif options.up and rules.by_place and not moves.gains_one_row(system):
        yield f"{first} claim-free move. If it is that, head it after_0; {IF_HARMLESS}."
    numbered = [i for i, column in enumerate(rules.columns) if column.claims]
    if len(numbered) > 1 and not rules.columns[-1].claims and not options.after:
        yield (
            f"Column {format_columns(rules.columns[numbered[-1] + 1 :])} was read as rules, but "
            f"its header has no number of claims. If it is a rule, give it one; {IF_HARMLESS}."
        )


def _count_of_rows(count: object) -> str:
    return "one row" if count == 1 else f"{count} rows"
