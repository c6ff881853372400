"""Writing a movie, or a response to one, as a GIF or an MP4."""

import itertools
from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from PIL import GifImagePlugin, Image

from neurosim.core._stimulus import colour_planes
from neurosim.core._time import frame_interval
from neurosim.io._atomic import replacing
from neurosim.io._map_colours import map_colours
from neurosim.numerics._arrays import Array
from neurosim.numerics._luminance import to_float
from neurosim.plumbing._extras import import_extra
from neurosim.plumbing._progress import progress

ANIMATIONS = (".gif", ".mp4")

_SHORTEST_GIF_FRAME = 0.02  # seconds; viewers show a shorter one for a tenth of a second
_PIXELS_AT_ONCE = 2**22


def write_animation(movie: Any, path: Path) -> None:
    """Write every frame, pixel for pixel, on the one colour scale that a plot would have."""
    dims = set(movie.dims) if isinstance(movie, xr.DataArray) else set()
    if dims - {"channel"} != {"time", "y", "x"}:
        raise ValueError(
            f"{path.name} would be an animation, which needs one array over time, y and x (got "
            f"{movie.dims if dims else type(movie).__name__}); select a part, or save it as .nc"
        )
    interval = frame_interval(movie)
    if interval is None or not movie.size:
        raise ValueError(f"an animation needs at least two frames (got shape {movie.shape})")
    palette, levels = _shading(movie)
    frames = itertools.chain.from_iterable(levels(part) for part in _parts(movie, "writing"))
    with replacing(path) as temporary:
        write = _write_gif if path.suffix.lower() == ".gif" else _write_mp4
        write(temporary, (_picture(frame, palette) for frame in frames), interval)


def _parts(movie: xr.DataArray, doing: str) -> Iterator[Array]:
    """Yield a few (time, y, x, [channel]) frames at a time."""
    step = max(1, _PIXELS_AT_ONCE * movie.sizes["time"] // movie.size)
    for start in progress(range(0, movie.sizes["time"], step), doing, "batch"):
        part = movie.isel(time=slice(start, start + step)).compute()
        planes = [each.transpose("time", "y", "x").values for each in colour_planes(part)]
        yield to_float(np.stack(planes, -1) if len(planes) > 1 else planes[0])


def _shading(movie: xr.DataArray) -> tuple[Array | None, Callable[[Array], Array]]:
    """Return any palette, and the function from values to levels. NaN is shown as 0 is."""
    import matplotlib

    palette = None
    low, high = 0.0, 1.0
    if "channel" not in movie.dims:
        finite = (part[np.isfinite(part)] for part in _parts(movie, "scaling"))
        extremes = np.array([(each.min(initial=0), each.max(initial=0)) for each in finite])
        # Stored pixel values are luminance, whatever they are called.
        attrs = {"long_name": "luminance"} if movie.dtype.kind in "bu" else movie.attrs
        look = map_colours(xr.DataArray(extremes, attrs=attrs))
        colours = matplotlib.colormaps[look["cmap"]](np.linspace(0, 1, 256))[:, :3]
        palette = np.rint(255 * colours).astype(np.uint8)
        low, high = look["vmin"], look["vmax"]

    def levels(values: Array) -> Array:
        fraction = (np.nan_to_num(values).clip(low, high) - low) / (high - low)
        return np.rint(255 * fraction).astype(np.uint8)

    return palette, levels


def _picture(levels: Array, palette: Array | None) -> Image.Image:
    picture = Image.fromarray(levels)
    if palette is not None:
        picture.putpalette(palette.tobytes())
    return picture


def _write_gif(path: Path, pictures: Iterator[Image.Image], interval: float) -> None:
    """Write frame by frame. Pillow's own save would hold them all, and merge equal ones."""
    hundredths = 100 * max(interval, _SHORTEST_GIF_FRAME)
    with path.open("wb") as file:
        for number, picture in enumerate(pictures):
            if max(*picture.size, hundredths) >= 2**16:
                raise ValueError("a GIF has at most 65,535 pixels a side, and 655 s a frame")
            picture = picture if picture.mode == "P" else picture.quantize()
            if not number:
                file.writelines(GifImagePlugin.getheader(picture.copy(), info={"loop": 0})[0])
            delay = 10 * (round((number + 1) * hundredths) - round(number * hundredths))
            file.writelines(
                GifImagePlugin.getdata(picture, duration=delay, include_color_table=True)
            )
        file.write(b";")  # the trailer, which ends a GIF


def _write_mp4(path: Path, pictures: Iterator[Image.Image], interval: float) -> None:
    av = import_extra("av", "video")
    rate = 1 / Fraction(interval).limit_denominator(60_000)
    with av.open(str(path), "w", format="mp4") as container:
        stream = container.add_stream("h264", rate, options={"crf": "12"})
        for number, picture in enumerate(pictures):
            # Players want colour at half the resolution, and so sides that are even.
            spare = [(0, picture.height % 2), (0, picture.width % 2), (0, 0)]
            pixels = np.pad(np.asarray(picture.convert("RGB")), spare, "edge")
            if not number:
                stream.height, stream.width = pixels.shape[:2]
                stream.pix_fmt = "yuv420p"
            frame = av.VideoFrame.from_ndarray(pixels, format="rgb24")
            frame.pts = number
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
