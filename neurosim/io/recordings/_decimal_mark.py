"""Deciding whether 1,250 and 1.250 are a little over one or over a thousand."""

import re

from neurosim.io.recordings import _words as words
from neurosim.io.recordings._numbers import TWO_WAYS, is_number
from neurosim.io.recordings._sheet import Column, Sheet

_HUNDREDS = re.compile(r"[+−-]?[1-9]\d\d")


def decimal_mark(sheet: Sheet) -> str:
    """Return the mark that the table's own numbers prove, or ask if they leave it in doubt."""
    clear: dict[str, tuple[Column, str]] = {}
    unclear: dict[str, list[tuple[Column, str]]] = {".": [], ",": []}
    for column in sheet.columns:
        for text in column.texts:
            if TWO_WAYS.fullmatch(text):
                unclear[text[-4]].append((column, text))
            elif "." in text or "," in text:
                marks = [mark for mark in ".," if is_number(text, mark)]
                clear |= {mark: (column, text) for mark in marks if mark not in clear}
    seen = {mark: found[0] for mark, found in unclear.items() if found} | clear

    def line(mark: str) -> int:
        return sheet.line_of(seen[mark][0].first_row(seen[mark][1]))

    if len(seen) == 2:
        proof = seen[next(iter(clear))][1] if len(clear) == 1 else ""
        has_both = "." in proof and "," in proof
        if has_both or proof.count(".") + proof.count(",") > 1:
            return next(iter(clear))
        if set(clear) == {"."} and sheet.separator == ",":
            return "."
        raise ValueError(
            f"line {line('.')} has a decimal point and line {line(',')} a comma, so one may mark "
            'thousands; say which marks decimals, with decimal="." or decimal=","'
        )
    mark = next(iter(seen), ".")
    if clear or not seen:
        return mark
    columns = {column for column, _ in unclear[mark]}
    # A column of 950 and 1,250 holds whole numbers, as one of counts probably does.
    hundreds = [any(map(_HUNDREDS.fullmatch, column.texts)) for column in columns]
    if sheet.separator == "," and (mark == "." or all(hundreds)):
        return "."
    are_counts = all(words.COUNT.fullmatch(column.name) for column in columns)
    is_usual = mark == "." or sheet.separator == ";" or any(map(_holds_rates, columns))
    if all(hundreds) or are_counts or not is_usual:
        raise ValueError(
            f"line {line(mark)} has {seen[mark][1]!r}, whose mark may stand for decimals or for "
            'thousands; say which marks decimals, with decimal="." or decimal=","'
        )
    return mark


def _holds_rates(column: Column) -> bool:
    """No neuron fires thousands of spikes a second."""
    units = (column.units or "").lower()
    return "rate" in column.name or units == "hz" or bool(words.RATE_UNITS.fullmatch(units))
