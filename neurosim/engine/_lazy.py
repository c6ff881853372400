"""Responses to a Dask-backed stimulus, as Dask arrays that compute one chunk at a time."""

import copy
import itertools
import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from neurosim.engine._box import Box
from neurosim.engine._frames import Frames
from neurosim.engine._graph import total_lag, with_afferents
from neurosim.engine._node import Node
from neurosim.engine._past import History
from neurosim.numerics._arrays import Array
from neurosim.numerics._luminance import to_float
from neurosim.plumbing._parcel import Parcel
from neurosim.plumbing._threads import one_thread


def lazy_responses(
    groups: Sequence[Sequence[Node]],
    respond: Callable[[Frames, Box], list[Array]],
    planes: Sequence[Any],
    window: Box | None = None,
    interval: float | None = None,
) -> list[Any]:
    """Return (..., member, y, x) Dask arrays, chunked as the planes of the stimulus are.

    ``respond`` runs the groups, and is what travels to the workers. Each chunk reads the stimulus
    as far around it as they reach, and in a movie as far back as they remember, so seams are exact.
    A circuit need never forget, so there each chunk in time goes on from the one before.
    """
    import dask
    import dask.array as da

    data, targets = planes[0], list(itertools.chain(*groups))
    image, dtype = Box.of_image(*data.shape[-2:]), to_float(np.empty(0, data.dtype)).dtype
    reach = max(node.total_reach for node in targets)
    # A coarse cell is handed whole strides of its input, a little more than it depends on.
    reach += 2 * max(node.stride - 1 for node in with_afferents(targets))
    leading = [_spans(sizes, 0) for sizes in data.chunks[:-2]]
    rows, columns = _spans(data.chunks[-2], image.top), _spans(data.chunks[-1], image.left)
    if window or math.isinf(reach):  # one tile
        only = window or image
        rows, columns = [(only.top, only.bottom)], [(only.left, only.right)]
    in_turn = bool(interval) and any(node.has_state for node in targets)
    lag = total_lag(targets, interval) if interval and not in_turn else 0
    parcel = Parcel(respond)
    # Hidden from Dask, which would read every chunk while they wait their turn, and hold them all.
    # What a cluster holds already can only be reached through it.
    hides = in_turn and not _is_on_cluster(planes)
    hidden = dask.delayed(Parcel(planes), traverse=False, pure=False) if hides else None
    histories: dict[tuple[int, ...], Any] = {}
    # The Dask arrays for (group, leading dims, member, y, x). The members are never split.
    blocks = np.empty((len(groups), *map(len, leading), 1, len(rows), len(columns)), object)
    for index in np.ndindex(blocks.shape[1:]):
        frames = [slice(*spans[i]) for spans, i in zip(leading, index, strict=False)]
        tile = Box(*rows[index[-2]], *columns[index[-1]])
        needed = image if math.isinf(reach) else tile.grown(int(reach)).mirrored_into(image)
        early = min(lag, frames[-1].start) if lag else 0
        read = [*frames[:-1], slice(frames[-1].start - early, frames[-1].stop)] if lag else frames
        where = (*read, *needed.within(image))
        boxes = [list(tile), list(needed), list(image)]
        pieces = hidden if hides else [plane[where] for plane in planes]
        if in_turn:
            movie = index[:-4] + index[-2:]  # the block's place, apart from time and member
            is_last = frames[-1].stop == data.shape[-3]
            results, histories[movie] = dask.delayed(_respond_after, pure=False, nout=2)(
                parcel, pieces, where, boxes, interval, histories.get(movie), is_last
            )
        else:
            results = dask.delayed(_respond, pure=False)(parcel, pieces, boxes, interval, early)
        for number, group in enumerate(groups):
            size = (len(group), *tile.sampled(group[0].stride).shape)
            shape = (*(each.stop - each.start for each in frames), *size)
            blocks[(number, *index)] = da.from_delayed(results[number], shape, dtype)
    return [da.block(each.tolist()) for each in blocks]


def _is_on_cluster(planes: Sequence[Any]) -> bool:
    distributed = sys.modules.get("distributed")  # which a cluster would have imported
    return distributed is not None and bool(distributed.futures_of(list(planes)))


def _spans(sizes: tuple[int, ...], start: int) -> list[tuple[int, ...]]:
    """Return the start and the stop of each chunk, from their sizes."""
    return list(itertools.pairwise(itertools.accumulate(sizes, initial=start)))


def _respond_after(
    respond: Parcel,
    pieces: Parcel | list[Array],
    where: tuple[slice, ...],
    boxes: list[list[int]],
    interval: float,
    before: History | None,
    is_last: bool,
) -> tuple[list[Array], History]:
    """Respond to the next chunk of some movies, which is read now if it was hidden."""
    # A copy, since Dask may run a task again.
    history = History(copy.deepcopy(before.pasts) if before else {}, is_last)
    if isinstance(pieces, Parcel):
        pieces = [plane[where].compute(scheduler="synchronous") for plane in pieces.content]
    return _respond(respond, pieces, boxes, interval, 0, history), history


def _respond(
    respond: Parcel,
    pieces: list[Array],
    boxes: list[list[int]],
    interval: float | None,
    early: int,
    history: History | None = None,
) -> list[Array]:
    tile, held, image = itertools.starmap(Box, boxes)
    with one_thread():  # Dask has its own threads
        results = respond.content(Frames(pieces, held, image, interval, history), tile)
    shaped = [each.reshape(*pieces[0].shape[:-2], *each.shape[1:]) for each in results]
    if not early:
        return shaped
    return [each[..., early:, :, :, :] for each in shaped]  # those frames were only the past
