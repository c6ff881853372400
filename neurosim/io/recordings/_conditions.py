"""What was shown on each row, and to which neuron."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from neurosim.io._messages import warn
from neurosim.io.recordings._layout import Layout, named_column
from neurosim.io.tables import _words as words
from neurosim.io.tables._columns import Column, differs_within
from neurosim.numerics._arrays import Array

_LEAST_FILLED = 0.34  # the share of the stimuli's combinations that must have been recorded
_FEW_ROWS = 4  # so few rows may each have a text of their own, and still be conditions


class Dim(NamedTuple):
    """Sorted labels, and each row's index among them, which is -1 where it has none."""

    name: str
    units: str | None
    labels: Array
    codes: Array

    @property
    def of_neurons(self) -> bool:
        return bool(words.NEURON.fullmatch(self.name.removeprefix("cell_")))


def describing_columns(layout: Layout, by: list[str] | None) -> tuple[list[Column], list[Column]]:
    """Return the columns that make dims, and those of words that might."""
    if by:
        return [named_column(name, layout.others) for name in by], []
    others = [c for c in layout.others.values() if not _is_bookkeeping(c)]
    if not others and not layout.across:  # a stimulus may be called n, or index
        others = [c for c in layout.others.values() if c.name in ("n", "index", "sweep")]
    neurons = [c for c in others if words.NEURON.fullmatch(c.name)]
    stimuli = [c for c in others if c.has_numbers and c not in neurons]
    if not stimuli and not layout.across and not any(c.has_numbers for c in neurons):
        return others, []
    several = [c for c in neurons if c.has_numbers or len(set(c.texts) - {""}) > 1]
    chosen = [c for c in others if c in stimuli or c in several]
    return chosen, [c for c in others if c not in chosen and c not in neurons]


def _is_bookkeeping(column: Column) -> bool:
    """Say whether a column holds counters, errors or the blank, and so makes no dim."""
    patterns = (words.TRIAL, words.SPREAD, words.ROW_NUMBER, words.BLANK)
    return any(pattern.fullmatch(column.name) for pattern in patterns)


def filled_if_merged(column: Column, beside: list[Column]) -> Column:
    """Repeat each label down the rows below it, where the gaps are those of merged cells."""
    if column.parsed is not None or "" not in column.texts or not column.texts[column.codes[0]]:
        return column
    if words.REMARK.fullmatch(column.name):  # it is about its own row alone
        return column
    labelled = column.where(bool)
    if words.NEURON.fullmatch(column.name):
        # A name that is typed on each row and lost on one is no merged cell.
        if not (labelled[1:] & (np.diff(column.codes) == 0)).any():
            return column.filled_down()
    elif any(_restarts(other, labelled) for other in beside if other is not column):
        return column.filled_down()
    return column


def dim_of(column: Column, excused: Array) -> Dim:
    """Label the rows. Those that are ``excused``, such as blanks, need no value and add none."""
    is_neuron = words.NEURON.fullmatch(column.name)
    codes = column.codes
    if column.parsed is not None:
        values = column.parsed
        if not excused.any() and (values[1:] > values[:-1]).all():
            return Dim(column.name, column.units, values, np.arange(len(values)))
        codes, values = pd.factorize(values, use_na_sentinel=False)
    elif is_neuron:
        values = column.identifiers()
    elif column.has_numbers:
        column.require_numbers(excused, "; if it is the blank, say blank={}")
        is_identifier = words.IDENTIFIER.fullmatch(column.name) and not column.words
        values = column.identifiers() if is_identifier else column.values
    else:
        column.require_no_errors()
        values = column.names()
    lacking = np.isnan(values) if values.dtype.kind == "f" else (values == "") & bool(is_neuron)
    used = np.bincount(codes[~excused] if excused.any() else codes, minlength=len(values)) > 0
    if (used & lacking).any():
        line = column.line_of(int(np.argmax(lacking[codes] & ~excused)))
        advice = "" if is_neuron else '; fill it in, or if that marks the blank, say blank=""'
        raise ValueError(f"line {line} has no value for {column.name}{advice}")
    places = np.full(len(values), -1, np.int32)
    labels, places[used] = np.unique(values[used], return_inverse=True)
    return Dim(column.name, column.units, labels, places[codes])


def properties_of_neurons(dims: list[Dim], shown: Array) -> dict[str, tuple[Dim, Array]]:
    """Find the columns, such as depth, that have one value for each of several neurons."""
    neurons = [dim for dim in dims if dim.of_neurons]
    found: dict[str, tuple[Dim, Array]] = {}
    if len(neurons) == 1 and (neurons[0].labels.dtype.kind == "U" or len(neurons[0].labels) > 2):
        for dim in dims:
            if dim is not neurons[0] and len(dim.labels) > 1:
                own = _one_each(dim.codes, neurons[0], shown)
                if own is not None:
                    found[dim.name] = (neurons[0], dim.labels[own])
    return found


def require_remarks(
    column: Column, dims: list[Dim], beside: list[Column], shown: Array, line: int
) -> None:
    """Remarks can be left aside, but not labels such as "left" and "right"."""
    column = filled_if_merged(column, beside)
    in_use = [column.texts[code] for code in np.flatnonzero(np.bincount(column.codes[shown]))]
    if len(in_use) < 2:
        return
    if any(_one_each(column.codes, d, shown) is not None for d in dims if d.of_neurons):
        return
    names = [dim.name for dim in dims]
    question = (
        f"line {line} has the text column {column.name}; say whether it is part of the stimulus, "
        f"with by={[*names, column.name]} or by={names}"
    )
    if "" not in in_use and len(in_use) <= shown.sum() / 2:
        raise ValueError(question)
    # A text of its own on each of many rows, such as a file's name, makes no groups.
    is_remark = words.REMARK.fullmatch(column.name) or len(in_use) == shown.sum() > _FEW_ROWS
    if not is_remark and differs_within(column.keys[shown], flat_index(dims, len(shown))[shown]):
        warn(f"rows that differ are taken as trials of one stimulus, since {question}")


def require_crossed(dims: list[Dim], shown: Array, line: int) -> None:
    """Refuse a column, such as each trial's time, that would leave the table nearly empty."""
    stimuli = [dim for dim in dims if not dim.of_neurons]
    if len(stimuli) < 2:
        return
    size = math.prod(len(dim.labels) for dim in stimuli)
    if shown.sum() >= _LEAST_FILLED * size:
        places = flat_index(stimuli, len(shown))[shown]
        if np.count_nonzero(np.bincount(places)) >= _LEAST_FILLED * size:
            return
    raise ValueError(
        f"line {line} has {', '.join(dim.name for dim in dims)}, and most of their combinations "
        "were not recorded; say with by= which describe the stimulus or name the neuron"
    )


def flat_index(dims: list[Dim], rows: int) -> Array:
    """Return each row's place in the flattened grid of these dims."""
    places = np.zeros(rows, np.int64)
    for dim in dims:
        places *= len(dim.labels)
        places += dim.codes
    return places


def _one_each(codes: Array, neurons: Dim, shown: Array) -> Array | None:
    """Return each neuron's code, if it has only one."""
    index, values = neurons.codes[shown], codes[shown]
    if differs_within(values, index):
        return None
    own = np.zeros(len(neurons.labels), int)
    own[index] = values
    return own


def _restarts(column: Column, starts: Array) -> bool:
    """Say whether a column runs through its values afresh from each of several starts."""
    if column.parsed is not None or starts.sum() < 2 or starts[-1]:
        return False
    first, after = column.codes[starts], column.codes[1:][starts[:-1]]
    is_whole = all(column.texts[code] for code in np.unique(column.codes))
    return is_whole and bool((first == first[0]).all() and (after != first[0]).all())
