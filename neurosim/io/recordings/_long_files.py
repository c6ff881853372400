"""Letting pandas parse a long text table, once its first rows have shown what it holds."""

import dataclasses
import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neurosim.io.recordings._headings import is_comment
from neurosim.io.recordings._numbers import MISSING, TWO_WAYS, is_number
from neurosim.io.recordings._sheet import FIRST_ROWS, Column, Sheet
from neurosim.io.recordings._words import NEURON
from neurosim.numerics._arrays import Array
from neurosim.plumbing._text import is_unicode

_MOST_TEXTS = 100  # distinct among the first rows; with more, parsing each row is quicker
_GAPS = sorted({way for gap in MISSING for way in (gap, gap.upper())} | {"NaN"})
_COMMENT = re.compile(r'\n#(?![A-Z/]{3})[^\n"]*(?=\n|\Z)')


def parse_columns(path: Path, text: str, start: Sheet, width: int) -> list[Column] | None:
    """Return the whole of the columns that ``start`` begins, if each row has ``width`` cells."""
    separator, skipped, count = str(start.separator), start.headings.start - 1, len(start.columns)
    if width < count:
        return None
    offset = 0
    for _ in range(skipped):
        offset = text.index("\n", offset) + 1
    has_comments = text.find("#", offset) >= 0
    if has_comments or not _is_plain(path, text, text[:offset]):
        text = _COMMENT.sub("", text[offset:]) if has_comments else text[offset:]
        source, skipped, offset = text.encode(), 0, 0
    else:
        source = None
    texts = [text for column in start.columns for text in column.texts if "," in text]
    mark = "," if any(is_number(text) and not is_number(text, ".") for text in texts) else "."
    columns = start.columns + [Column("", None, [""], np.empty(0))] * (width - count)
    hopeful = [_quickest_type(column, mark) for column in columns]
    # Later rows may hold what the first did not, such as a blank.
    wary: list[type] = [
        float if kind is float and len(column.texts) > FIRST_ROWS / 4 else object
        for kind, column in zip(hopeful, columns, strict=True)
    ]
    dialect = {"sep": separator, "decimal": mark, "skiprows": skipped}
    dialect["skipinitialspace"] = text.find(" ", offset) >= 0
    for kinds in (hopeful, wary):
        file = path.absolute() if source is None else io.BytesIO(source)
        frame = _frame(file, kinds, **dialect)
        if frame is not None:
            break
    else:
        return None
    columns = [_whole(column, frame[index]) for index, column in enumerate(columns)]

    # pandas pads short rows without a word, so count the separators.
    if separator == " ":
        is_regular = not _empty(columns[count - 1]).any()
    else:
        quoted = sum(_separators_within(column, separator) for column in columns)
        is_regular = text.count(separator, offset) - quoted == len(frame) * (width - 1)
    if not is_regular or any(any(column.texts) for column in columns[count:]):
        return None
    dropped = np.logical_and.reduce(list(map(_empty, columns))) | columns[0].where(is_comment)
    return [_without(column, dropped) if dropped.any() else column for column in columns[:count]]


def _is_plain(path: Path, text: str, titles: str) -> bool:
    """Say whether pandas can be given the file itself, which it reads on several cores."""
    if not path.is_file() or any(line.count('"') % 2 for line in titles.split("\n")):
        return False
    with path.open("rb") as file:
        first = file.read(4096)
    is_narrow = b"\0" not in first and not re.search(rb"\r[^\n]", first)
    return is_narrow and (text.isascii() or is_unicode(path))


def _quickest_type(column: Column, mark: str) -> type:
    """Choose a type that loses nothing: numbers only where they can be read in only one way."""
    plain = re.compile(rf"[+-]?\d*[{mark}]?\d*([eE][+-]?\d+)?")
    texts = [text for text in column.texts if text not in _GAPS]
    marked = [text for text in texts if mark in text]
    is_clear = not all(map(TWO_WAYS.fullmatch, marked)) and not NEURON.fullmatch(column.name)
    if all(re.fullmatch(r"0|-?[1-9][0-9]*", text) for text in column.texts):
        return int
    is_dense = len(texts) > _MOST_TEXTS and all(map(plain.fullmatch, texts))
    return float if is_dense and is_clear else object


def _frame(file: Path | io.BytesIO, kinds: list[type], **dialect: Any) -> pd.DataFrame | None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            warnings.simplefilter("error", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                file,
                header=None,
                names=range(len(kinds)),
                index_col=False,
                compression=None,
                # Asked for integers, pandas would take 1.000 as one.
                dtype={index: kind for index, kind in enumerate(kinds) if kind is not int},
                keep_default_na=False,
                na_values={index: _GAPS for index, kind in enumerate(kinds) if kind is float},
                **dialect,
            )
    except (ValueError, pd.errors.ParserWarning, pd.errors.DtypeWarning):
        return None
    return frame if all(_is_as_asked(frame[i], kind) for i, kind in enumerate(kinds)) else None


def _is_as_asked(cells: pd.Series, kind: type) -> bool:
    if kind is float:
        return not np.isinf(cells).any()
    return kind is object or cells.dtype.kind == "i"


def _whole(column: Column, cells: pd.Series) -> Column:
    if cells.dtype.kind == "f" or (cells.dtype.kind == "i" and len(column.texts) > _MOST_TEXTS):
        return dataclasses.replace(column, parsed=cells.to_numpy(float))
    codes, distinct = pd.factorize(cells.to_numpy())
    recoded, texts = pd.factorize(np.array([str(each).strip() for each in distinct], object))
    codes = codes if len(texts) == len(recoded) else recoded[codes]
    return dataclasses.replace(column, texts=list(texts), codes=codes)


def _empty(column: Column) -> Array:
    return column.where(lambda text: not text)


def _separators_within(column: Column, separator: str) -> int:
    counts = np.array([text.count(separator) for text in column.texts])
    if not counts.any():
        return 0
    if column.parsed is not None:  # quoted decimal commas
        return int(np.sum(~np.isnan(column.parsed)))
    return int(counts[column.codes].sum())


def _without(column: Column, dropped: Array) -> Column:
    if column.parsed is not None:
        return dataclasses.replace(column, parsed=column.parsed[~dropped])
    codes, used = pd.factorize(column.codes[~dropped])
    return dataclasses.replace(column, texts=[column.texts[code] for code in used], codes=codes)
