"""Numbers as spreadsheets write them, with either decimal mark and with thousands."""

import math
import re

#: What stands in place of a value, in lower case.
MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "-")
#: A spreadsheet's error, such as #DIV/0!, #NAME? or LibreOffice's Err:502.
ERROR = re.compile(r"#[A-Z][A-Z/0_ ]+[!?]|Err:\d{3}|#{4,}")
#: The error of a failed look-up, which is also how a spreadsheet marks a missing value.
NOT_AVAILABLE = "#N/A"
#: Stands for a formula whose value a workbook does not hold. It counts as an error.
UNCOMPUTED = "#UNCOMPUTED!"
#: A number whose one mark may stand for decimals or for thousands, as in 1,250.
TWO_WAYS = re.compile(r"[+−-]?[1-9]\d{0,2}[.,]\d{3}")

# In these patterns, {0} stands for the decimal mark and {1} for the mark of thousands.
_PLAIN = r"[+−-]?(\d+([{0}]\d*)?|[{0}]\d+)(e[+−-]?\d+)? ?%?"
_GROUPED = r"[+−-]?[1-9]\d{{0,2}}([{1} '’]\d{{3}})+([{0}]\d*)?"
_WITH_MARK = {
    mark: re.compile(f"{_PLAIN}|{_GROUPED}".format(mark, other), re.IGNORECASE)
    for mark, other in (".,", ",.")
}
_AS_PYTHON = {
    ".": str.maketrans("−", "-", ", '’%"),
    ",": str.maketrans("−,", "-.", ". '’%"),
}


def is_missing(cell: str) -> bool:
    """Say whether a cell is empty, or has a word such as NaN."""
    return cell.lower() in MISSING


def is_number(cell: str, marks: str = ".,") -> bool:
    """Say whether a cell is a number with any of these decimal marks."""
    return any(_WITH_MARK[mark].fullmatch(cell) for mark in marks)


def to_number(cell: str, mark: str) -> float:
    """Return the value of a cell, or NaN if it is no number. A percentage becomes a fraction."""
    if not _WITH_MARK[mark].fullmatch(cell):
        return math.nan
    number = float(cell.translate(_AS_PYTHON[mark]))
    if cell.endswith("%"):
        number = float(f"{number / 100:.15g}")  # so that 12.3% is exactly 0.123
    return number if math.isfinite(number) else math.nan
