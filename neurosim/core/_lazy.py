"""Responses to a Dask-backed stimulus, as Dask arrays that compute one chunk at a time."""

import itertools
import math
from typing import Any

import numpy as np
import xarray as xr

from neurosim.core._box import Box
from neurosim.core._cell import Source
from neurosim.core._engine import run
from neurosim.core._graph import upstream
from neurosim.core._parallel import Parcel
from neurosim.core._stimulus import Stimulus, to_float
from neurosim.numerics._arrays import Array
from neurosim.numerics._threads import one_thread


def lazy_responses(
    sources: list[Source], stimulus: xr.DataArray, window: Box | None = None
) -> list[Any]:
    """Return (..., member, y, x) Dask arrays, chunked as the stimulus is.

    Each chunk reads the stimulus as far around it as the sources reach, so seams are exact.
    """
    import dask
    import dask.array as da

    colour = "channel" in stimulus.dims
    if colour:
        stimulus = stimulus.transpose(..., "channel", "y", "x").chunk(channel=-1)
    labels = stimulus["channel"].values.tolist() if "channel" in stimulus.coords else None
    data: Any = stimulus.data
    image, dtype = Box.of_image(*data.shape[-2:]), to_float(np.empty(0, data.dtype)).dtype
    reach = max(source.total_reach for source in sources)
    # A coarse cell is handed whole strides of its input, a little more than it depends on.
    reach += 2 * max(cell._stride - 1 for cell in upstream(c for s in sources for c in s._members))
    leading = [_spans(sizes, 0) for sizes in data.chunks[: -3 if colour else -2]]
    whole = window or (image if math.isinf(reach) else None)
    rows = [whole[:2]] if whole else _spans(data.chunks[-2], image.top)
    columns = [whole[2:]] if whole else _spans(data.chunks[-1], image.left)
    parcel = Parcel(sources)
    blocks = np.empty((len(sources), *map(len, leading), 1, len(rows), len(columns)), object)
    for index in np.ndindex(blocks.shape[1:]):
        frames = [slice(*spans[i]) for spans, i in zip(leading, index, strict=False)]
        tile = Box(*rows[index[-2]], *columns[index[-1]])
        needed = image if math.isinf(reach) else tile.grown(int(reach)).mirrored_into(image)
        piece = data[(*frames, ..., *needed.within(image))]
        results = dask.delayed(_respond, pure=False)(
            parcel, piece, colour, labels, Parcel((tile, needed, image))
        )
        for number, source in enumerate(sources):
            size = (len(source._members), *tile.sampled(source._members[0]._stride).shape)
            shape = (*(each.stop - each.start for each in frames), *size)
            blocks[(number, *index)] = da.from_delayed(results[number], shape, dtype)
    return [da.block(each.tolist()) for each in blocks]


def _spans(sizes: tuple[int, ...], start: int) -> list[tuple[int, ...]]:
    return list(itertools.pairwise(itertools.accumulate(sizes, initial=start)))


def _respond(
    sources: Parcel, piece: Array, colour: bool, labels: Any, boxes: Parcel
) -> list[Array]:
    tile, held, image = boxes.content
    last = ("channel", "y", "x") if colour else ("y", "x")
    dims = (*(f"dim_{n}" for n in range(piece.ndim - len(last))), *last)
    shown = Stimulus(xr.DataArray(piece, {"channel": labels} if labels else {}, dims), held, image)
    with one_thread():  # Dask has its own threads
        results = run(sources.content, shown, tile)
    return [each.reshape(*piece.shape[: -len(last)], *each.shape[1:]) for each in results]
