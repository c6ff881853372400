"""What kind of cell a model is, in words that follow from its verdicts and measures."""

import math
from typing import NamedTuple

from neurosim.viz.report._results import Subject, figures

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
    if reason := subject.undriven_because:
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
    moving = "direction-selective " * (subject.verdict("direction selectivity") == "shows")
    if subject.verdict("simple-cell modulation") == "shows":
        return f"a {moving}simple cell"
    if subject.verdict("complex-cell phase invariance") == "shows":
        return f"a {moving}complex cell"
    kind = f"a {moving}cell" if moving else "an oriented cell"
    is_between = (
        subject.verdict("simple-cell modulation")
        == "lacks"
        == subject.verdict("complex-cell phase invariance")
    )
    return kind + ", neither simple nor complex" * is_between


def _preferences(subject: Subject) -> list[str]:
    found, angle = [], subject.measure("preferred_orientation")
    if subject.verdict("orientation selectivity, gratings") == "shows" and not math.isnan(angle):
        found.append(f"{round(angle) % 360}°")
    units, factor = subject.shown_units("cycles/px")
    if frequency := figures(factor * subject.measure("preferred_frequency")):
        found.append(f"{frequency} {units}")
    if rate := figures(subject.measure("preferred_temporal_frequency")):
        found.append(f"{rate} Hz")
    return found


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
