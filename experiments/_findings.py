"""Checking that an experiment still finds what the manual says it finds."""

import re
from pathlib import Path
from typing import Any

import numpy as np

MANUAL = Path(__file__).parents[1] / "docs"
_NUMBER = r"([+−-]?\d+(?:\.\d+)?)"
#: In units of a figure's last digit: a half for rounding, and a little for another processor.
_TOLERANCE = 0.6


class Check:
    """Collects every finding of one run that no longer holds."""

    def __init__(self, manual: Path = MANUAL) -> None:
        self.manual = manual
        self.failures: list[str] = []

    def that(self, finding: str, holds: Any) -> None:
        """Require a statement to be true. ``holds`` may be an array, and then all of it must be."""
        if np.size(holds) == 0 or not np.all(holds):
            self.failures.append(f"it is no longer true that {finding}")

    def quoted(self, page: str, text: str, *measured: float | None) -> None:
        """Require a page of the manual to give the measured values, as far as its digits go.

        ``text`` is a passage of the page, with ``{}`` in place of each figure. So the figure is
        written once, on its page, and neither the page nor the code can change without the other.
        """
        source = (self.manual / page).read_text(encoding="utf-8")
        pattern = _NUMBER.join(re.escape(part) for part in _words(text).split("{}"))
        matches = list(re.finditer(pattern, _words(source)))
        if len(matches) != 1:
            self.failures.append(f'{page} says "{text}" {len(matches)} times, and not once')
            return
        passage = matches[0]
        for figure, value in zip(passage.groups(), measured, strict=True):
            last_digit = 10.0 ** -len(figure.partition(".")[2])
            published = float(figure.replace("−", "-"))
            if value is None or not abs(value - published) <= _TOLERANCE * last_digit:
                self.failures.append(f'{page} has {figure} in "{passage[0]}", and we find {value}')

    def finish(self) -> None:
        """Raise an error that lists all the failures, if there are any."""
        if self.failures:
            raise AssertionError("\n".join(self.failures))


def _words(markdown: str) -> str:
    """Leave out bold type and line breaks, which may change freely."""
    return " ".join(markdown.replace("**", "").split())
