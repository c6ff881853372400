"""Finding the responses to a blank screen, which give the spontaneous rate."""

import math

import numpy as np

from neurosim.analysis.spikes._blanks import BLANK_ANGLE_CODES, BLANK_CODES
from neurosim.io.tables import _words as words
from neurosim.io.tables._columns import Column
from neurosim.io.tables._numbers import MISSING, is_number, to_number
from neurosim.io.tables._words import means, name_and_units
from neurosim.numerics._arrays import Array

Blank = str | float | bool | None

_YES, _NO = ("1", "1.0", "true", "yes"), ("0", "0.0", "false", "no", "")


def blank_columns(others: dict[str, Column], blank: Blank, is_wide: bool) -> list[Column]:
    """Return any column that flags blank rows, or that holds a spontaneous rate."""
    if isinstance(blank, str):
        return [c for c in others.values() if c.name == name_and_units(blank)[0]]
    pattern = words.NO_STIMULUS if is_wide else words.BLANK
    return [c for c in others.values() if blank is None and pattern.fullmatch(c.name)]


def is_flag(column: Column, stimuli: list[Column]) -> bool:
    """Tell a column that says which rows are blank from one that holds their rate."""
    texts = {text.lower() for text in column.texts}
    if column.name.startswith("spont") or not texts <= {*_YES, *_NO}:
        return False
    if column.name.startswith(("is", "blank_")) or not column.has_numbers:
        return True
    # Counts of 0 and 1 look like flags, but no flag is set for many different stimuli.
    rows = flagged(column)
    shown = [each.codes[rows] for each in stimuli if each.parsed is None]
    return bool(shown) and all(len(np.unique(codes)) <= 1 for codes in shown)


def flagged(column: Column) -> Array:
    """Return the rows that a column of flags marks."""
    return column.where(lambda text: text.lower() in _YES)


def blank_rows(count: int, stimuli: list[Column], remarks: list[Column], blank: Blank) -> Array:
    """Return the rows whose stimulus is the blank, by the user's label or by a usual one."""
    rows = np.zeros(count, bool)
    if blank is False:
        return rows
    for column in stimuli + remarks:
        if blank is not None:
            rows |= _equal_to(blank, column, column in stimuli)
        if column.has_numbers and column in stimuli:
            rows |= column.where(lambda text: means(words.NO_STIMULUS, text))
            code = _blank_code(column) if blank is None else None
            if code is not None:
                rows |= _equal_to(code, column, True)
        elif any(each.has_numbers for each in stimuli):
            rows |= column.where(lambda text: means(words.BLANK, text))
    return rows


def _equal_to(label: str | float, column: Column, is_stimulus: bool) -> Array:
    text = str(label).strip().lower()
    if text in MISSING:
        return column.where(lambda each: is_stimulus and each.lower() in MISSING)
    if not is_number(text, "."):
        return column.where(lambda each: each.lower() == text)
    if column.parsed is not None:
        return column.parsed == to_number(text, ".")
    return (column.values == to_number(text, "."))[column.codes]


def _blank_code(column: Column) -> float | None:
    """Return a value such as -1 that cannot be one of this column's stimuli."""
    if column.parsed is not None:
        if not np.isin(column.parsed, BLANK_ANGLE_CODES).any():
            return None
        values = np.unique(column.parsed)
    else:
        values = np.unique(column.values)
    values = values[~np.isnan(values)]
    is_angle = words.ANGLE.fullmatch(column.name)
    coded = np.isin(values, BLANK_ANGLE_CODES if is_angle else BLANK_CODES)
    rest = values[~coded]
    if coded.sum() != 1 or len(rest) < 2:
        return None
    code = float(values[coded][0])
    step = np.diff(rest).min()
    distance = np.abs(rest - code).min()
    if code < 0 and "log" in (column.units or "").lower():
        return None
    if abs(code) > 1 and is_angle and distance > np.diff(rest).max() and abs(code) > 360:
        return code
    if rest[0] < 0 or (math.isclose(distance, step) and np.allclose(np.diff(rest), step)):
        is_off_grid = step >= 5 and np.allclose(np.diff(rest), step) and distance < step / 2
        return code if is_angle and is_off_grid else None
    if is_angle or words.MAGNITUDE.fullmatch(column.name):
        return code
    if step >= 5 or distance > 5 * np.ptp(rest):
        row = int(_equal_to(code, column, True).argmax())
        raise ValueError(
            f"line {column.line_of(row)} has {code:g} for {column.name}, which may be a code for "
            f"the blank; say blank={code:g} if it is, and blank=False if not"
        )
    return None
