"""What calamine does not pass on of a workbook's cells: errors, uncomputed formulas, percentages.

It gives a blank for an error, and 0.25 for 25%. A *mark* is an error's text, or one of the
constants below, under its (row, column) from 0.
"""

import io
import itertools
import re
import zipfile
from pathlib import Path
from xml.etree import ElementTree

from neurosim.io._messages import warn
from neurosim.io.tables._numbers import UNCOMPUTED

Marks = dict[tuple[int, int], str]

PERCENT = "%"
#: A cell that is merged with the one above it.
MERGED = "merged"

_PERCENT_FORMATS = {"9": "0%", "10": "0.00%"}  # built in, by ECMA-376 part 1, section 18.8.30
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_MOST_MARKS = 10_000_000  # one element of OpenDocument may stand for any number of cells


def cell_marks(path: Path, sheet: str) -> Marks:
    """Return the marks of one sheet."""
    if not zipfile.is_zipfile(path):
        return _of_xls(path, sheet)
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" in archive.namelist():
            return _of_xlsx(archive, sheet)
        if "content.xml" in archive.namelist():
            return _of_ods(archive, sheet)
    warn("in this format, an error looks like an empty cell and 25% like 0.25; save it as .xlsx")
    return {}


def column_number(letters: str) -> int:
    """Turn a column's letters into its number from 0."""
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _is_percent(number_format: str) -> bool:
    """Say whether a format multiplies by 100, which a % in quotes or after a backslash does not."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[.*?\]', "", number_format)


def _of_xlsx(archive: zipfile.ZipFile, sheet: str) -> Marks:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    (entry,) = [each for each in book.iterfind("{*}sheets/*") if each.get("name") == sheet]
    link = next(value for name, value in entry.items() if name.endswith("}id"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    content = archive.read("xl/" + target.removeprefix("/").removeprefix("xl/"))
    percent_styles = _percent_styles(archive)
    if not (percent_styles or re.search(rb"""t=["']e["']|<(\w+:)?f[ >/]""", content)):
        return {}
    # A program that cannot compute formulas stores 0 for them, and asks Excel to do so on opening.
    is_stale = any(e.get("fullCalcOnLoad") in ("1", "true") for e in book.iterfind("{*}calcPr"))
    marks, row = {}, -1
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if not element.tag.endswith("}row"):
            continue
        row = int(element.get("r", row + 2)) - 1  # "r" counts from 1, and by default is the next
        column = -1
        for cell in element.iterfind("{*}c"):
            letters = cell.get("r", "").rstrip("0123456789")
            column = column_number(letters) if letters else column + 1
            value = cell.findtext("{*}v")
            is_formula = cell.find("{*}f") is not None
            may_be_empty = cell.get("t") in ("str", "inlineStr") and not is_stale
            is_placeholder = (value == "0" and is_stale) or not (value or may_be_empty)
            if cell.get("t") == "e" and value:
                marks[row, column] = value
            elif is_formula and is_placeholder:
                marks[row, column] = UNCOMPUTED
            elif cell.get("s", "0") in percent_styles:
                marks[row, column] = PERCENT
        element.clear()
    return marks


def _percent_styles(archive: zipfile.ZipFile) -> set[str]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = dict(_PERCENT_FORMATS)
    for each in styles.iterfind("{*}numFmts/*"):
        formats[each.get("numFmtId", "")] = each.get("formatCode", "")
    found = set()
    for number, style in enumerate(styles.iterfind("{*}cellXfs/*")):
        if _is_percent(formats.get(style.get("numFmtId", ""), "")):
            found.add(str(number))
    return found


def _of_ods(archive: zipfile.ZipFile, sheet: str) -> Marks:
    content = ElementTree.fromstring(archive.read("content.xml"))
    (table,) = [
        each for each in content.iter(f"{_TABLE}table") if each.get(f"{_TABLE}name") == sheet
    ]
    marks: Marks = {}
    top = 0
    for element in table.iter(f"{_TABLE}table-row"):
        rows = range(top, top + int(element.get(f"{_TABLE}number-rows-repeated", 1)))
        left = 0
        for cell in element:
            columns = range(left, left + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
            below = range(top + 1, top + int(cell.get(f"{_TABLE}number-rows-spanned", 1)))
            for mark, marked in ((_ods_mark(cell), rows), (MERGED, below)):
                if not (mark and marked):
                    continue
                if len(marks) + len(marked) * len(columns) > _MOST_MARKS:
                    raise ValueError(
                        "it is too large; delete the rows and columns beyond the table"
                    )
                marks |= dict.fromkeys(itertools.product(marked, columns), mark)
            left = columns.stop
        top = rows.stop
    return marks


def _ods_mark(cell: ElementTree.Element) -> str:
    kinds = [value for name, value in cell.items() if name.endswith("}value-type")]
    shown = "".join(cell.itertext()).strip()
    if "error" in kinds:
        return shown
    if cell.get(f"{_TABLE}formula") and not kinds and not len(cell):
        return UNCOMPUTED
    return PERCENT if "percentage" in kinds else ""


def _of_xls(path: Path, sheet: str) -> Marks:
    import xlrd

    marks = {}
    with xlrd.open_workbook(path, io.StringIO(), formatting_info=True, on_demand=True) as book:
        formats = {key: each.format_str or "" for key, each in book.format_map.items()}
        for row, cells in enumerate(book.sheet_by_name(sheet).get_rows()):
            for column, cell in enumerate(cells):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    marks[row, column] = xlrd.error_text_from_code[cell.value]
                elif _is_percent(formats.get(book.xf_list[cell.xf_index].format_key, "")):
                    marks[row, column] = PERCENT
    return marks
