"""Computing a result's Dask arrays into a file that only this process has open."""

import math
from typing import Any

from xarray.backends.common import ArrayWriter

from neurosim.io._sheltered_file import ShelteredFile
from neurosim.plumbing._memory import affordable

_BATCH_BYTES = 256 * 2**20  # twice Dask's usual chunk; a batch is all that is held at once


def write_lazy_values(writer: ArrayWriter, file: ShelteredFile) -> None:
    """Compute and write the arrays that xarray has put off, never holding them whole."""
    if not writer.sources or _runs_in_this_process(writer.sources):
        writer.sync()
        return
    import dask
    from dask.array.core import slices_from_chunks

    def write(batch: list[tuple[Any, Any, Any]]) -> None:
        computed = dask.compute(*(chunk for chunk, _, _ in batch))
        for values, (_, target, region) in zip(computed, batch, strict=True):
            target[region] = values
        file.raise_any_error()

    # An open file cannot be sent to workers, so their chunks are fetched and written from here.
    room = affordable(_BATCH_BYTES)
    batch, size = [], 0
    for source, target in zip(writer.sources, writer.targets, strict=True):
        chunks, regions = source.to_delayed().flat, slices_from_chunks(source.chunks)
        for chunk, region in zip(chunks, regions, strict=True):
            batch.append((chunk, target, region))
            size += source.itemsize * math.prod(part.stop - part.start for part in region)
            if size >= room:
                write(batch)
                batch, size = [], 0
    write(batch)


def _runs_in_this_process(arrays: list[Any]) -> bool:
    from dask import base, local, threaded

    return base.get_scheduler(collections=arrays) in (threaded.get, local.get_sync)
