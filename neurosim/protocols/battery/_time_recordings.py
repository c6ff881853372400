"""The battery's recordings in time, for a cell with memory."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from neurosim.analysis._samples import UndefinedError
from neurosim.protocols import _dynamics
from neurosim.protocols.battery._preparation import Preparation
from neurosim.protocols.rig._clips import Clip, blank_and_stimulus
from neurosim.protocols.rig._showing import play_one
from neurosim.protocols.rig._subject import protocol_attrs, response_labels

_FLASHED = ("phase", "temporal_frequency")
_FRAME_RATE = 200  # Hz
_ADAPTER = 200  # frames
_HALF_CYCLE = 10  # frames of each of the adapter's polarities
_TEST = 60  # frames
_PAUSES = (0, 4, 8, 16, 32, 64, 128)  # blank frames between the adapter and the test


def if_it_has_memory(record: Callable[[Preparation], xr.Dataset]) -> Any:
    """Refuse a recording to a cell without memory, or one that the carrier does not drive."""

    def guarded(prep: Preparation) -> xr.Dataset:
        if not prep.cell.total_memory:
            raise UndefinedError("the cell has no memory, so its response has no time course")
        prep.trusted("preferred")
        return record(prep)

    return guarded


def direction(prep: Preparation) -> xr.Dataset:
    prep.require("temporal_frequency")
    turn = np.sort((prep.held("orientation") + np.arange(0, 360, 30)) % 360)
    return _run(prep, _dynamics.direction_tuning, "orientation", direction=turn)


def temporal_frequency(prep: Preparation) -> xr.Dataset:
    prep.require("temporal_frequency")
    return _run(prep, _dynamics.temporal_frequency_tuning, "temporal_frequency")


def speed(prep: Preparation) -> xr.Dataset:
    prep.require("temporal_frequency")
    return _run(prep, _dynamics.speed_tuning, "temporal_frequency")


def flash(prep: Preparation) -> xr.Dataset:
    return _run(prep, _dynamics.flash_response, *_FLASHED, contrast=[0.125, 1.0])


def adaptation(prep: Preparation) -> xr.Dataset:
    return _run(prep, _dynamics.adaptation, *_FLASHED)


def flicker_adaptation(prep: Preparation) -> xr.Dataset:
    """Flash a test after a flickering adapter, and after that adapter's negative.

    What a filter keeps of one adapter lowers the test's response, and of the other raises it. Only
    a loss of gain lowers both. Each response is read when that to the test alone is at its peak.
    """
    drawing, screen = prep.carrier.drawing, prep.carrier.screen
    best = {name: each for name, each in prep["flash"].attrs.items() if name == "phase"}
    blank, image = blank_and_stimulus(drawing, screen, drawing.defaults | prep.carrier.held | best)
    pictures, flicker = np.array([blank, image, 2 * blank - image]), np.arange(_ADAPTER)

    def course(*before: Any) -> Any:
        order = np.concatenate([[0], *before, np.ones(_TEST)]).astype(int)
        clip = Clip(pictures, order, 1 / _FRAME_RATE, _TEST, "peak")
        return play_one(prep.cell, screen, clip)[:, 0]

    alone = course()
    peak = int(alone[1:].argmax()) - _TEST
    responses = []
    for shift in (1, 0):  # the adapter ends on the stimulus, and then on its negative
        adapter = 1 + (flicker // _HALF_CYCLE + shift) % 2
        responses.append([course(adapter, np.zeros(pause))[peak] for pause in _PAUSES])
    labels, intervals = response_labels(prep.cell), np.divide(_PAUSES, _FRAME_RATE)
    return xr.Dataset(
        {
            "response": (("last_polarity", "interval"), responses, labels),
            "test_alone": ((), alone[peak], labels),
            "blank": ((), alone[0], labels),
        },
        {"last_polarity": [1, -1], "interval": ("interval", intervals, {"units": "s"})},
        protocol_attrs("adaptation", prep.cell, screen),
    )


def _run(prep: Preparation, protocol: Any, *left_open: str, **options: Any) -> xr.Dataset:
    held = {name: each for name, each in prep.carrier.held.items() if name not in left_open}
    given = {"diameter": None} | held | options
    return protocol(prep.cell, prep.carrier.as_stimulus(), ppd=prep.ppd, **given)
