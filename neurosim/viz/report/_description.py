"""What kind of cell a model is, in words that follow from its verdicts and measures."""

import math
from typing import NamedTuple

from neurosim.viz.report._results import Subject, format_number

_TRAITS = {
    "response saturation": "saturation",
    "cross-orientation suppression": "cross-orientation suppression",
    "surround suppression": "surround suppression",
    "end-stopping": "end-stopping",
    "an onset transient": "an onset transient",
    "adaptation": "adaptation",
}


class Description(NamedTuple):
    """A few words for a heading, and a sentence or two."""

    kind: str
    details: str


def describe(subject: Subject) -> Description:
    """Say only what the battery found."""
    traits = [word for name, word in _TRAITS.items() if subject.verdict(name) == "shows"]
    shows = f"It shows {_listed(traits)}." if traits else ""
    reason = subject.undriven_because
    if reason:
        kind = f"a cell that {subject.carrier} hardly drives"
        if subject.verdict("preference for dot patterns") == "shows":
            kind = _kind(subject)
        return Description(kind, f"{reason[0].upper()}{reason[1:]}. {shows}".strip())
    preferences = _preferences(subject)
    prefers = f"It prefers {_listed(preferences)}." if preferences else ""
    return Description(_kind(subject), f"{prefers} {shows}".strip())


def _kind(subject: Subject) -> str:
    if subject.verdict("preference for dot patterns") == "shows":
        return "a cell that prefers dots to gratings"
    tuned = subject.verdict("orientation selectivity, gratings")
    if tuned not in ("shows", "lacks"):
        tuned = subject.verdict("orientation selectivity, edges")
    if tuned == "lacks":
        return "a cell with little or no orientation tuning"
    if tuned != "shows":
        return "a cell whose orientation tuning is not known"
    moving = "direction-selective " if subject.verdict("direction selectivity") == "shows" else ""
    as_simple = subject.verdict("simple-cell modulation")
    as_complex = subject.verdict("complex-cell phase invariance")
    if as_simple == "shows":
        return f"a {moving}simple cell"
    if as_complex == "shows":
        return f"a {moving}complex cell"
    kind = f"a {moving}cell" if moving else "an oriented cell"
    if as_simple == "lacks" and as_complex == "lacks":
        kind += ", neither simple nor complex"
    return kind


def _preferences(subject: Subject) -> list[str]:
    found = []
    angle = subject.measure("preferred_orientation")
    if subject.verdict("orientation selectivity, gratings") == "shows" and not math.isnan(angle):
        found.append(f"{round(angle) % 360}°")
    units, factor = subject.shown_units("cycles/px")
    frequency = format_number(factor * subject.measure("preferred_frequency"))
    if frequency:
        found.append(f"{frequency} {units}")
    rate = format_number(subject.measure("preferred_temporal_frequency"))
    if rate:
        found.append(f"{rate} Hz")
    return found


def _listed(words: list[str]) -> str:
    """Join words as in "a, b and c"."""
    if len(words) == 1:
        return words[0]
    return f"{', '.join(words[:-1])} and {words[-1]}"
