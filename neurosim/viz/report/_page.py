"""The report on characterized models: one HTML page that needs no other file."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from neurosim.protocols.battery._battery import named_cells
from neurosim.protocols.rig._subject import Model
from neurosim.viz.report import _curves, _fields, _numbers, _verdicts
from neurosim.viz.report._description import describe
from neurosim.viz.report._html import write_page
from neurosim.viz.report._results import Results

#: What follows the first screen: the name of a template in ``sections``, its heading, and what
#: gives that template its ``content``. A section without content is left out.
_SECTIONS: tuple[tuple[str, str, Callable[[Results], Any]], ...] = (
    ("tuning", "Tuning", _curves.in_space),
    ("time", "Time", _curves.in_time),
    ("evidence", "Evidence", _verdicts.evidence),
    ("macaque", "Among macaque cells", _numbers.among_cells),
    ("population", "The whole population", _numbers.similarity),
    ("measures", "Measures", _numbers.table),
    ("models", "Models", _fields.wiring),
)


def write_battery_page(
    results: xr.DataTree, path: Path, models: Model | Mapping[str, Model] | None
) -> None:
    """Write the result of `~neurosim.protocols.characterize`, with any models' wiring diagrams."""
    found = Results(results, {} if models is None else named_cells(models))
    portraits = [
        (each, describe(each), _fields.portrait(each), _verdicts.tally(each))
        for each in found.subjects
    ]
    write_page(
        path,
        "page.html",
        subjects=found.subjects,
        portraits=portraits,
        key_numbers=_numbers.key_numbers(found),
        topics=_verdicts.by_topic(found),
        sections=_sections(found),
        frames=[(each.name, _fields.frames(each)) for each in found.subjects],
        settings=found.summary.attrs,
    )


def _sections(results: Results) -> list[tuple[str, str, Any]]:
    sections = []
    for name, heading, gather in _SECTIONS:
        content = gather(results)
        if content:
            sections.append((name, heading, content))
    return sections
