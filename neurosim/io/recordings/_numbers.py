"""Numbers as spreadsheets write them, with either decimal mark and with thousands."""

import re

MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "-")
#: A number whose one mark may stand for decimals or for thousands, as in 1,250.
TWO_WAYS = re.compile(r"[+−-]?[1-9]\d{0,2}[.,]\d{3}")

_PLAIN = r"[+−-]?(\d+[{0}]?\d*|[{0}]\d+)(e[+−-]?\d+)? ?%?"
_GROUPED = r"[+−-]?[1-9]\d{{0,2}}([{1} '’\xa0\u202f]\d{{3}})+([{0}]\d*)?"
_WITH_MARK = {
    mark: re.compile(f"{_PLAIN}|{_GROUPED}".format(mark, other), re.IGNORECASE)
    for mark, other in (".,", ",.")
}


def is_number(cell: str, marks: str = ".,") -> bool:
    """Say whether a cell is a number with any of these decimal marks."""
    return any(_WITH_MARK[mark].fullmatch(cell) for mark in marks)


def to_number(cell: str, mark: str) -> float:
    """Return the value of a cell, or NaN if it is no number. A percentage becomes a fraction."""
    if not _WITH_MARK[mark].fullmatch(cell):
        return float("nan")
    digits = re.sub(rf"[^\deE+{mark}-]", "", cell.replace("−", "-")).replace(",", ".")
    return float(digits) / (100 if cell.endswith("%") else 1)
