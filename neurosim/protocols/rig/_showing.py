"""Showing stimuli in batches, and recording bare responses at the electrode."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from neurosim.core._population import Population
from neurosim.core._recording import respond
from neurosim.core._source import finest_stride, members, nodes_of, on_grid
from neurosim.core._wiring import is_known, never_changes, reach_advice, sees_colour
from neurosim.engine import _clips as engine
from neurosim.engine._box import Box
from neurosim.engine._frames import Frames
from neurosim.engine._graph import with_afferents
from neurosim.engine._node import ClipStage
from neurosim.engine._past import History
from neurosim.numerics._arrays import Array
from neurosim.numerics._luminance import luma
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._progress import progress
from neurosim.protocols.rig._clips import Clip
from neurosim.protocols.rig._screen import Screen
from neurosim.protocols.rig._subject import Subject

#: Two responses that differ by less than this fraction differ only by rounding.
ROUNDING = 1e-4

_BATCH_PIXELS = 2**21  # that are drawn and shown at once
_BLANKS = 4  # that tell whether a cell is noisy
_NOISY_BLANKS = 64  # that are averaged if it is


def present(subject: Subject, screen: Screen, stimuli: Iterable[Any], count: int) -> Array:
    """Show ``count`` images or clips in batches, and return the (stimulus, member) responses.

    The response to a clip is one number too: its `Clip.strength`.
    """
    rest = iter(stimuli)
    first = next(rest)
    stimuli = itertools.chain([first], rest)
    responses = np.empty((count, len(members(subject))), np.float32)
    if isinstance(first, Clip):
        played = play(subject, screen, stimuli)
        for number in progress(range(count), "recording", "movie"):
            clip, course = next(played)
            responses[number] = clip.strength(course)
        return responses
    size = min(batch_size(screen), count)
    batch = np.empty((size, *_seen(subject, first).shape), np.float32)
    for start in progress(range(0, count, size), "recording", "batch"):
        frames = batch[: count - start]
        for frame in frames:
            frame[...] = _seen(subject, next(stimuli))
        responses[start : start + size] = probe(subject, frames, screen.centre)
    return responses


def play(subject: Subject, screen: Screen, clips: Iterable[Clip]) -> Iterator[tuple[Clip, Array]]:
    """Yield each clip with its (frame, member) responses. Like clips are shown in batches."""
    batch: list[Clip] = []
    for clip in clips:
        size = clip.pictures.size + len(clip.order) * len(members(subject))
        if batch and (len(batch) * size >= _BATCH_PIXELS or not clip.is_timed_like(batch[0])):
            yield from zip(batch, _play_together(subject, screen, batch), strict=True)
            batch = []
        batch.append(clip)
    if batch:
        yield from zip(batch, _play_together(subject, screen, batch), strict=True)


def play_one(subject: Subject, screen: Screen, clip: Clip) -> Array:
    """Return the (frame, member) responses to a clip."""
    return _play_together(subject, screen, [clip])[0]


def probe(
    subject: Subject,
    frames: Array,
    centre: tuple[float, float] = (0, 0),
    interval: float | None = None,
    history: History | None = None,
) -> Array:
    """Return the (frame, member) responses to plain frames, grey or in colour.

    Their middle pixel lies at ``centre``, measured from the electrode. Given the ``interval`` in
    seconds, they are a movie, which goes on from any ``history``.
    """
    planes = list(frames.swapaxes(0, 1)) if frames.ndim == 4 else [frames]
    subject, window = placed(subject, centre[1], -centre[0])
    (responses,) = respond([subject], Frames(planes, interval=interval, history=history), window)
    return responses[..., 0, 0]  # the window is one pixel


def blank_response(subject: Subject, screen: Screen, level: float) -> Array:
    """Return each member's mean response to a uniform screen."""

    def shown(count: int) -> Array:
        blanks = itertools.repeat(np.full(screen.shape, level), count)
        return present(subject, screen, blanks, count)

    first = shown(1 if never_changes(subject) else _BLANKS)
    is_noisy = (np.ptp(first, axis=0) > ROUNDING * abs(first).max(0)).any()
    return shown(_NOISY_BLANKS).mean(0) if is_noisy else first[0]


def batch_size(screen: Screen) -> int:
    """Return how many images are drawn and shown at once."""
    return max(1, _BATCH_PIXELS // math.prod(screen.shape))


def placed(subject: Subject, down: float, right: float) -> tuple[Subject, Box]:
    """Return the members on one grid, and moved so that a sample of it lies at the electrode."""
    # The last answer is kept, since the engine keeps its plan only for the very same cells.
    position, moved, window = vars(subject).get("_placed", (None, None, None))
    if position == (down, right):
        return moved or subject, window
    stride = finest_stride(subject)
    moved = on_grid(subject, stride)
    row, column = (stride * math.floor(each / stride) for each in (down, right))
    if (down, right) != (row, column):
        moved = Population.from_cells(c.shifted(right - column, row - down) for c in members(moved))
    window = Box(row, row + 1, column, column + 1)
    vars(subject)["_placed"] = (down, right), None if moved is subject else moved, window
    return moved, window


def _play_together(subject: Subject, screen: Screen, clips: list[Clip]) -> Array:
    """Return the (clip, frame, member) responses to clips that are timed alike."""
    first = clips[0]
    size = 4 * len(clips) * len(first.order) * len(members(subject))
    require_memory(size, "the movie", "lower its temporal_frequency, frame_rate or duration")
    in_colour = first.pictures.ndim == 4
    pictures = np.array(
        [_seen(subject, c.pictures) if in_colour else c.pictures for c in clips], "f4"
    )
    planes = list(np.moveaxis(pictures, 2, 0)) if pictures.ndim == 5 else [pictures]
    repeats = first.summary == "cycle"
    movies = engine.Clips(planes, first.order, first.interval, repeats, first.mixing)
    moved, window = placed(subject, screen.centre[1], -screen.centre[0])

    def run(player: Any, some: engine.Clips) -> Array:
        return player(nodes_of(moved), some, window, lambda: reach_advice([subject]))

    responses = run(engine.play, movies)
    if _may_hold_noise_still(subject):
        best = int(np.nan_to_num(abs(responses)).max((1, 2)).argmax())
        again = run(engine.play, movies[best : best + 1])[0]
        if (abs(again - responses[best]) > ROUNDING * abs(again).max()).any():
            responses = run(engine.play_frame_by_frame, movies)
    return responses[:, :: first.every]


def _may_hold_noise_still(subject: Subject) -> bool:
    """Say whether the quick path uses a response of the user's code for more than one frame.

    If that code is noisy, each frame must have noise of its own.
    """
    if "_may_hold_noise_still" not in vars(subject):
        nodes = with_afferents(nodes_of(subject))
        reused = [each for each in nodes if each.stage < ClipStage.TIMED]
        reused += [feeder for each in nodes if each.memory for feeder in each.afferents]
        vars(subject)["_may_hold_noise_still"] = not never_changes(subject) and any(
            not is_known(each.cell) for each in with_afferents(reused)
        )
    return vars(subject)["_may_hold_noise_still"]


def _seen(subject: Subject, pictures: Array) -> Array:
    """Return the luminance of (..., channel, y, x) pictures, if that is all that a model sees.

    Rounded first, an isoluminant pattern would keep a trace that a cell could be tuned to.
    """
    as_they_are = pictures.ndim == 2 or sees_colour(subject)
    return pictures if as_they_are else luma(*np.moveaxis(pictures, -3, 0))
