"""The labels of policies and the codes of factors: their spellings, and the labels of totals."""

from __future__ import annotations

import re
import unicodedata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.columns import Mask
from ..common.labels import label_text

TOTAL_ADVICE = "If the row is a total or a subtotal, delete it"
LOST_DIGITS = (
    "The identifiers seem to have lost their last digits, as long numbers do in a spreadsheet, so "
    "different policies look the same. Export them again, as text"
)

_TOTAL_STEMS = (
    *("total", "totaal", "totaux", "sum", "somme", "soma", "gesamt", "ergebnis", "razem", "celkem"),
    *(
        "toplam",
        "yhteensä",
        "итог",
        "всего",
        "合計",
        "合计",
        "小計",
        "小计",
        "総計",
        "总计",
        "합계",
    ),
)
"""A label for a total holds one of these. A total in other words is found by its arithmetic."""
_TOTAL_WORD = (
    r"(?:grand|sub|sous|eind|ins|zwischen|gesamt)?[- ]?"
    rf"(?:{'|'.join(_TOTAL_STEMS)})(?:s|e|es|t|a|ma|me|о)?"  # noqa: RUF001
)
_ONLY_TOTAL = re.compile(rf"\W*{_TOTAL_WORD}(?: g[eé]n[eé]rale?| geral)?\W*")
_WITH_TOTAL = re.compile(rf"(?<![^\W\d_]){_TOTAL_WORD}(?![^\W\d_])")

_SCIENTIFIC = re.compile(r"\d(?:(?:[.,]\d{1,9})?E|\.\d{4,5}e)\+(?:1[1-9]|[2-9]\d)")
"""A spreadsheet shows 12 digits or more like 1.23457E+15, whereas R's 1e+11 has lost nothing."""
_ENDS_IN_ZEROS = re.compile(r"\d{6}0{6,}|\d{15}0+")
"""The same number written out again, or one cut to the 15 digits that a spreadsheet keeps."""
_LEADING_ZEROS = re.compile(r"0(?<!\d0)0*(?=\d)")
"""The zeros that begin a run of digits, as in 007 and P007."""
_UNKNOWN = {"na", "n/a", "#n/a", "nan", "<na>", "null", "none", "unknown", "missing", "-", "?", "."}
_SHORT_CODE = 3
"""In a code of no more letters than this, an accent is likely to be all that tells two apart."""
_WHOLE_CODE = re.compile(r"0*(\d+)(?:[.,]0+)?")


def policy_text(labels: NDArray[Any]) -> NDArray[Any]:
    """Return the labels of policies as text, so that 7, "7", "7.0" and "7 " are one."""
    if labels.dtype.kind in "iu":  # integers need no cleaning, and str alone is much faster
        texts = list(map(str, labels.tolist()))
    else:
        texts = [label if type(label) is str else label_text(label) for label in labels.tolist()]
        texts = [text.strip().removesuffix(".0") for text in texts]
    return np.array(texts, object)


def bare_identifiers(texts: NDArray[Any]) -> NDArray[Any]:
    """Return labels without what an export may change: case, spaces and leading zeros.

    A leading apostrophe, which keeps the zeros in a spreadsheet, goes too.
    """
    plain = (text.casefold().replace(" ", "").lstrip("'0") for text in texts)
    return np.array([_LEADING_ZEROS.sub("", text) for text in plain], object)


def bare_code(level: str) -> str:
    """Return the level of a factor without its case, accents, spacing and needless zeros."""
    text = " ".join(unicodedata.normalize("NFKD", level.casefold()).split())
    unaccented = re.sub("[\u0300-\u036f]", "", text)
    if len(unaccented) > _SHORT_CODE:
        text = unaccented
    number = _WHOLE_CODE.fullmatch(text)
    return number[1] if number else text


def means_unknown(text: str) -> bool:
    """Say whether a label is a word for a missing value, such as "NA"."""
    return text.strip().casefold() in _UNKNOWN


def names_a_total(text: str) -> bool:
    """Say whether a label holds a word for a total, as "North Total" and "Total Transport" do."""
    return bool(_WITH_TOTAL.search(text.casefold()))


def is_only_total(text: str) -> bool:
    """Say whether a label says "total" and nothing else."""
    return bool(_ONLY_TOTAL.fullmatch(text.casefold()))


def naming_totals(texts: NDArray[Any]) -> Mask:
    """Return which of many labels hold a word for a total."""
    joined = "\n".join(texts).casefold()  # one search of them all is enough for most panels
    stems = [stem for stem in _TOTAL_STEMS if stem in joined]
    found = np.zeros(len(texts), bool)
    for stem in stems:
        found |= [stem in text.casefold() and names_a_total(text) for text in texts]
    return found


def in_scientific_notation(texts: NDArray[Any]) -> Mask:
    """Return which of many labels are long numbers that a spreadsheet has rounded."""
    if "+" not in "".join(texts):
        return np.zeros(len(texts), bool)
    return np.array([bool(_SCIENTIFIC.fullmatch(text)) for text in texts])


def has_lost_digits(label: object) -> bool:
    """Say whether a label, which several policies seem to share, looks like a rounded number."""
    if isinstance(label, float | np.floating) and abs(float(label)) > 2**53:
        return True
    text = label_text(label).strip()
    return bool(_SCIENTIFIC.fullmatch(text) or _ENDS_IN_ZEROS.fullmatch(text))
