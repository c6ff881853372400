"""Showing names that hold bytes or characters with no printed form."""

import re

_UNPRINTABLE = re.compile("[\0-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: str) -> str:
    r"""Spell out control characters, and the bytes of a file name that is not UTF-8.

    Examples
    --------
    >>> print(printable("caf\udce9, été"))
    caf\xe9, été
    """
    return _UNPRINTABLE.sub(_spelled, text)


def _spelled(found: re.Match[str]) -> str:
    code = ord(found[0])
    # Python holds an undecodable byte as U+DC00 plus that byte.
    return f"\\x{code % 256:02x}" if 0xDC80 <= code <= 0xDCFF else ascii(found[0])[1:-1]
