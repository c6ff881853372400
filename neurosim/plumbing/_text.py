"""Reading text files in the encodings that editors and spreadsheets save."""

import codecs
from pathlib import Path

# The five bytes that Windows-1252 lacks stay distinct, and so do names in other code pages.
_WINDOWS = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 160)}


def read_text(path: Path) -> str:
    """Decode a file, with every kind of line end turned into a newline."""
    data = path.read_bytes()
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("latin-1").translate(_WINDOWS)
    if "\0" in text:
        raise ValueError(f"{path} is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def is_unicode(path: Path) -> bool:
    """Say whether a file is in UTF-8, 16 or 32, so that its code page need not be guessed."""
    data = path.read_bytes()
    try:
        data.decode(_encoding(data))
    except UnicodeDecodeError:
        return False
    return True


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if data[:2].count(0) == 1:  # UTF-16 without its mark: Latin letters have one zero byte
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"
