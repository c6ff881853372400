"""Reading text files in the encodings that editors and spreadsheets save."""

import codecs
from pathlib import Path


def read_text(path: Path) -> str:
    """Decode a file, with every kind of line end turned into a newline."""
    data = path.read_bytes()
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise ValueError(f"{path} is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if data[:2].count(0) == 1:  # UTF-16 without its mark: Latin letters have one zero byte
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"
