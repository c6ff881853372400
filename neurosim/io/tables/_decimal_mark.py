"""Deciding whether 1,250 and 1.250 are a little over one or over a thousand."""

import re
from collections.abc import Callable
from typing import NamedTuple

from neurosim.io.tables import _words as words
from neurosim.io.tables._columns import Column, Table
from neurosim.io.tables._numbers import TWO_WAYS, is_number

_HUNDREDS = re.compile(r"[+−-]?[1-9]\d\d")
_ASK = 'say which marks decimals, with decimal="." or decimal=","'
#: How surely a number shows the decimal mark: as 1.250, as 1.25, or as 1,250.5 does.
_GUESS, _PROOF, _PROOF_OF_THOUSANDS = range(3)


class _Example(NamedTuple):
    """A number that speaks for a decimal mark."""

    column: Column
    text: str
    weight: int

    def line(self) -> int:
        codes = self.column.codes
        return self.column.line_of(int((codes == self.column.texts.index(self.text)).argmax()))


def set_decimal_marks(table: Table, decimal: str | None, of_times: bool) -> None:
    """Give each column the mark that its own numbers prove, or else that of the whole table."""
    doubtful = []
    best: dict[str, _Example] = {}
    for column in table.columns:
        examples = {} if decimal else _examples(column)
        column.mark = decimal or next(iter(examples), ".")
        if words.IDENTIFIER.fullmatch(column.name):  # 1.1 may be channel 1's first unit
            continue
        if len(examples) > 1 or any(each.weight == _GUESS for each in examples.values()):
            doubtful.append(column)
        for mark, example in examples.items():
            if mark not in best or example.weight > best[mark].weight:
                best[mark] = example
    if doubtful:
        common = _common_mark(best, doubtful, table.separator, of_times)
        for column in doubtful:
            column.mark = common


def _examples(column: Column) -> dict[str, _Example]:
    """Return the best evidence in a column for each mark."""
    found: dict[str, _Example] = {}
    has_both = {".", ","} <= set("".join(column.texts))
    for text in column.texts:
        if not has_both and any(each.weight > _GUESS for each in found.values()):
            break
        count = text.count(".") + text.count(",")
        if not count:
            continue
        if TWO_WAYS.fullmatch(text):
            marks, weight = [text[-4]], _GUESS
        else:
            marks = [mark for mark in ".," if is_number(text, mark)]
            weight = _PROOF if count == 1 else _PROOF_OF_THOUSANDS
        for mark in marks:
            if mark not in found or weight > found[mark].weight:
                found[mark] = _Example(column, text, weight)
    return found


def _common_mark(
    examples: dict[str, _Example], doubtful: list[Column], separator: str | None, of_times: bool
) -> str | Callable[[], str]:
    """Return the mark for columns that do not prove their own, or the question to ask."""
    proven = [mark for mark, example in examples.items() if example.weight > _GUESS]
    if len(examples) == 2:
        if len(proven) == 1:
            shows_thousands = examples[proven[0]].weight == _PROOF_OF_THOUSANDS
            if shows_thousands or (proven == ["."] and separator == ","):
                return proven[0]
        return lambda: (
            f"line {examples['.'].line()} has a decimal point and line {examples[','].line()} a "
            f"comma, so one may mark thousands; {_ASK}"
        )
    ((mark, example),) = examples.items()
    # A column of 950 and 1,250 holds whole numbers, as one of counts probably does.
    have_hundreds = all(any(map(_HUNDREDS.fullmatch, column.texts)) for column in doubtful)
    are_counts = not of_times and all(words.COUNT.fullmatch(column.name) for column in doubtful)
    if proven:
        return mark
    if separator == "," and (mark == "." or have_hundreds):
        return "."
    is_usual = mark == "." or separator == ";" or any(map(_holds_rates, doubtful))
    if is_usual and not (have_hundreds or are_counts):
        return mark
    return lambda: (
        f"line {example.line()} has {example.text!r}, whose mark may stand for decimals or for "
        f"thousands; {_ASK}"
    )


def _holds_rates(column: Column) -> bool:
    """No neuron fires thousands of spikes a second."""
    units = (column.units or "").lower()
    return "rate" in column.name or units == "hz" or bool(words.RATE_UNITS.fullmatch(units))
