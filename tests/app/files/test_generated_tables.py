"""Random tables in mixed layouts. Each is read rightly, warned of or refused, never misread."""

import re
import warnings
from collections import Counter
from random import Random

import numpy as np
import pytest

import bmcore as bm

# The headers of the classes, the premiums, the discounts, and the rules for 0, 1, ... claims.
LANGUAGES = [
    ("class", "premium", "discount", ["after_0", "after_1", "after_2", "after_3"]),
    ("Level", "Rate", "Bonus", ["Clean year", "1 claim", "2 claims", "3 claims"]),
    ("Stufe", "Satz", "Rabatt", ["0 Schäden", "1 Schaden", "2 Schäden", "3 Schäden"]),
    ("Klasa", "Stawka", "Zniżka", ["Bez szkód", "1 szkoda", "2 szkody", "3 szkody"]),
    ("Luokka", "Maksu", "Alennus", ["ei vahinkoa", "yksi", "kaksi", "kolme"]),
]


class Tariff:
    """A random ladder as columns of text, each a header and its cells, which a layout rearranges.

    `known` holds the options that the owner of the table could truthfully give. A column is named
    there by the list itself, since its number is known only when the table is written.
    """

    def __init__(self, seed):
        self.random = random = Random(seed)
        self.size = size = random.randint(4, 14)
        self.up = random.randint(1, 3)
        spelling = random.choice(["{}", "{}", "K{}", "SF {}", "letters"])
        start = random.choice([0, 1, 1, -2])
        names = [spelling.format(start + i) for i in range(size)]
        self.names = list("ABCDEFGHIJKLMN"[:size]) if spelling == "letters" else names
        self.names = self.names[:: random.choice([1, -1])]
        self.premiums = [30 + 5 * i for i in sorted(random.sample(range(14), size - 1))] + [100]
        steps = [-1, *range(self.up, self.up * random.randint(2, 4), self.up)]
        self.moves = (np.arange(size)[:, None] + steps).clip(0, size - 1)
        self.order = list(range(size))[:: random.choice([1, -1])]

        label, premium, self.discount, claims = random.choice(LANGUAGES)
        self.label = self.column(label, self.names)
        self.amount = self.column(premium, [f"{x}%" for x in self.premiums])
        self.rules = [
            self.column(title, [self.names[i] for i in targets])
            for title, targets in zip(claims, self.moves.T, strict=False)
        ]
        self.known = {"label": self.label, "premium": self.amount}
        self.columns = [self.label, self.amount, *self.rules]
        self.below = []

    def column(self, title, cells):
        """Return a column from cells that run from the cheapest class to the dearest."""
        return [title, *(cells[i] for i in self.order)]

    def text(self):
        """Write the table, with harmless columns and rows round it."""
        random = self.random
        rows = range(len(self.label) - 1)
        harmless = [
            ["Notes", *(random.choice(["", "see terms", "new drivers"]) for _ in rows)],
            ["Uwagi", *(random.choice(["", "nowi kierowcy", "*"]) for _ in rows)],
            ["Policies", *(str(random.randint(200, 9000)) for _ in rows)],
        ]
        self.columns += [column for column in harmless if random.random() < 0.2]
        if random.random() < 0.15:
            self.columns.insert(0, ["Nr", *(str(i + 1) for i in rows)])
        above = random.choice([[], [], [["Motor tariff 2024"]], [["# draft"], []]])
        footnote = random.choice([[], [], [["Source: our terms"]]])
        lines = [*above, *zip(*self.columns, strict=True), *self.below, *footnote]
        return "\n".join(map(random.choice(",;\t").join, lines))

    def option(self, name):
        """Return the truthful value of an option."""
        value = self.known[name]
        places = [f"#{j}" for j, column in enumerate(self.columns, 1) if column is value]
        return places[0] if places else value

    def matches(self, system):
        """Say whether a system has these classes, premiums and moves."""
        if len(system.classes) != self.size:
            return False
        # If no rule refers to the labels, the numbers of the rows serve as well.
        labelled = set(system.classes) == set(self.names) and "up" not in self.known
        rows = [system.index(name) for name in self.names] if labelled else self.order
        claims = np.arange(self.size + 1)
        read = system.transitions[rows][:, claims.clip(max=system.transitions.shape[1] - 1)]
        meant = np.array(rows)[self.moves[:, claims.clip(max=self.moves.shape[1] - 1)]]
        return system.premiums[rows].tolist() == self.premiums and (read == meant).all()


def plain(tariff):
    pass


def discounts(tariff, nothing="0%"):
    cells = [f"{100 - x}%" if x < 100 else nothing for x in tariff.premiums]
    tariff.amount[:] = tariff.column(tariff.discount, cells)
    tariff.known["discount"] = tariff.known.pop("premium")


def bare_discounts(tariff):
    discounts(tariff)
    tariff.amount[1:] = [cell.removesuffix("%") for cell in tariff.amount[1:]]


def no_claim_free(tariff):
    del tariff.columns[2]
    tariff.known["down"] = 1


def no_rules(tariff):
    del tariff.columns[2:]
    steps = [-1, *range(tariff.up, tariff.up * tariff.size, tariff.up)]
    tariff.moves = (np.arange(tariff.size)[:, None] + steps).clip(0, tariff.size - 1)
    tariff.known["up"] = tariff.up


def sometimes_no_rules(tariff):
    if tariff.random.random() < 0.6:
        no_rules(tariff)


def nil(tariff):
    discounts(tariff, tariff.random.choice(["Nil", "-", "\N{EN DASH}"]))
    sometimes_no_rules(tariff)


def no_number(tariff):
    discounts(tariff, tariff.random.choice(["", "none", "keiner"]))
    sometimes_no_rules(tariff)


def surcharges(tariff):
    nothing = tariff.random.choice(["", "-", "0%"])
    tariff.premiums = [x + 25 for x in tariff.premiums]
    discounts(tariff, nothing)
    sometimes_no_rules(tariff)
    cells = [f"{x - 100}%" if x > 100 else "0%" if x == 100 else nothing for x in tariff.premiums]
    tariff.known["loading"] = tariff.column("Malus", cells)
    tariff.columns.insert(2, tariff.known["loading"])


def unnamed_surcharges(tariff):
    """The user does not say at once that the two columns belong together."""
    surcharges(tariff)


def more_than(tariff):
    if len(tariff.rules) > 2:
        tariff.rules[-1][0] = f"Ponad {len(tariff.rules) - 2} szkody"
    if tariff.random.random() < 0.5:
        no_claim_free(tariff)


def folded(tariff):
    sometimes_no_rules(tariff)
    half = (tariff.size + 1) // 2 + 1
    prefix = tariff.random.choice(["", "", "Malus "])
    blank = [""] * (tariff.size % 2)
    second = [[prefix + column[0], *column[half:], *blank] for column in tariff.columns]
    for column in tariff.columns:
        del column[half:]
    tariff.columns += second


def block_below(tariff):
    sometimes_no_rules(tariff)
    half = tariff.size // 2 + 1
    indent = [""] * tariff.random.choice([0, 6])
    rows = list(zip(*tariff.columns, strict=True))
    tariff.below = [[], *([*indent, *row] for row in [rows[0], *rows[half:]])]
    for column in tariff.columns:
        del column[half:]


def two_tables(tariff):
    order = list(range(1, tariff.size + 1))[::-1]
    if tariff.random.random() < 0.5:
        tariff.random.shuffle(order)
    title = tariff.random.choice(["From", f"aus {tariff.label[0]}", tariff.label[0]])
    second = [[title, *tariff.label[1:]], *tariff.rules]
    tariff.columns[2:] = [[column[0], *(column[i] for i in order)] for column in second]


def partial_claim_free(tariff):
    """Only the two dearest classes have a claim-free move in print, and theirs is longer."""
    tariff.moves[-2:, 0] = 0
    blank = tariff.random.choice(["", "-", "one better"])
    cells = [blank] * (tariff.size - 2) + [tariff.names[0]] * 2
    tariff.rules[0][:] = tariff.column(tariff.rules[0][0], cells)
    tariff.known["down"] = 1


def two_covers(tariff):
    """A second cover, which the user does not want, has milder rules."""
    milder = [tariff.names[min(i + 1, tariff.size - 1)] for i in range(tariff.size)]
    tariff.columns.append(tariff.column(f"Kasko {tariff.rules[1][0]}", milder))
    if tariff.random.random() < 0.5:
        no_claim_free(tariff)


def claim_free_last(tariff):
    tariff.columns.append(tariff.columns.pop(2))
    if tariff.random.random() < 0.5:
        discounts(tariff)


def printed_steps(tariff):
    """The user believes that a claim costs one row more than the table says."""
    no_rules(tariff)
    tariff.columns.append(["Schaden", *[f"+{tariff.up}"] * tariff.size])
    tariff.known["up"] += 1


def worded_classes(tariff):
    """The class without a discount is as wordy as a header or a footnote."""
    tariff.label[1:] = [f"After {i} good years" for i in tariff.order]
    discounts(tariff, tariff.random.choice(["", "No discount", "None"]))
    no_rules(tariff)


def surcharge_in_words(tariff):
    discounts(tariff, "-")
    sometimes_no_rules(tariff)
    tariff.premiums[-1] = 150
    cells = [""] * (tariff.size - 1) + [tariff.random.choice(["plus 50% of base", "50"])]
    tariff.columns.append(tariff.column(tariff.random.choice(["Remarks", "Malus"]), cells))


def folded_under_other_headers(tariff):
    no_rules(tariff)
    folded(tariff)
    labels, amounts = tariff.columns[2:4]
    labels[0], amounts[0] = "Schadenklassen", "Zuschlag"
    afresh = tariff.random.choice([tariff.label[1:], "ZYXWVUT"])
    labels[1:] = [new if old else "" for old, new in zip(labels[1:], afresh, strict=False)]


def loose_moves(tariff):
    """The table prints the move for a claim in another form, and the user gives another move."""
    forms = [str.lower, "{}*".format, "to {}".format, lambda name: name.strip("KSF -")]
    forms.append(lambda name: f"{tariff.premiums[tariff.names.index(name)]}%")
    form = tariff.random.choice(forms)
    printed = ["Rückstufung", *(form(name) or name for name in tariff.rules[1][1:])]
    no_rules(tariff)
    tariff.columns.append(printed)
    tariff.known["up"] = tariff.up - 1 or 2


def dashes_for_the_last_rule(tariff):
    tariff.moves = np.column_stack([tariff.moves, [tariff.size - 1] * tariff.size])
    tariff.columns.append(["mehrere", *"-" * tariff.size])


def groups_like_classes(tariff):
    no_rules(tariff)
    groups = [tariff.names[i // 2] for i in range(tariff.size)]
    tariff.columns.append(tariff.column("Group", groups))


def across(tariff):
    sometimes_no_rules(tariff)
    first, *tariff.below = tariff.columns
    tariff.columns = [[cell] for cell in first]
    tariff.label = tariff.columns[0]
    tariff.known |= {"label": 1, "premium": 2}


ORDINARY = [plain, discounts, bare_discounts, no_claim_free, no_rules, nil, surcharges]
TRAPS = [no_number, folded, block_below, two_tables, partial_claim_free, two_covers]
TRAPS += [unnamed_surcharges, more_than, claim_free_last, printed_steps, across]
TRAPS += [worded_classes, surcharge_in_words, folded_under_other_headers, loose_moves]
TRAPS += [dashes_for_the_last_rule, groups_like_classes]
HARMLESS = re.compile(r"(Column|Row) \d+ \('(Uwagi|Policies|Nr|Source)")
"""A warning about what `Tariff.text` adds, which must not excuse a misreading."""


def attempts(layout, seed, path):
    """Yield each reading as a user goes on: they paste a proposal, or give an option it names."""
    tariff = Tariff(seed)
    layout(tariff)
    path.write_text(tariff.text(), "utf-8")
    options = {name: tariff.option(name) for name in tariff.known if tariff.random.random() < 0.3}
    if layout is surcharges:
        options |= {name: tariff.option(name) for name in ("discount", "loading")}
    while True:
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                system = bm.load_system(path, **options)
        except ValueError as refusal:
            yield options, "refused"
            asked = [n for n in tariff.known if n in str(refusal) and "option" in str(refusal)]
            more = getattr(refusal, "remedy", {}) or {n: tariff.option(n) for n in asked}
            if more.keys() <= options.keys():
                return
            options = more | options
        else:
            right = tariff.matches(system)
            warned = any(not HARMLESS.match(str(warning.message)) for warning in caught)
            yield options, ("warned" if warned else "right" if right else "misread")
            return


@pytest.mark.parametrize("layout", ORDINARY + TRAPS, ids=lambda layout: layout.__name__)
def test_no_table_is_misread_and_ordinary_ones_are_read(tmp_path, layout):
    outcomes = Counter()
    for seed in range(25):
        *_, (options, outcome) = attempts(layout, seed, tmp_path / "a.csv")
        assert outcome != "misread", (seed, options, (tmp_path / "a.csv").read_text("utf-8"))
        outcomes[outcome] += 1
    if layout in ORDINARY:
        assert outcomes["right"] >= 22, outcomes
