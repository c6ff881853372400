"""What the OME-XML of a TIFF says about each of its images, by the schema of 2016-06."""

import collections
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from neurosim.io._frame_times import FrameTimes
from neurosim.plumbing._units import seconds_or_none

# The schema's UnitsTime are the second with any SI prefix, in which case matters, and min, h and d.
_PREFIXES = {
    "Y": 24, "Z": 21, "E": 18, "P": 15, "T": 12, "G": 9, "M": 6, "k": 3, "h": 2, "da": 1,
    "d": -1, "c": -2, "m": -3, "µ": -6, "n": -9, "p": -12, "f": -15, "a": -18, "z": -21,
    "y": -24,
}  # fmt: skip
_SECONDS_IN = {f"{prefix}s": 10.0**power for prefix, power in _PREFIXES.items()} | {"d": 86400.0}


@dataclass(frozen=True)
class OmeImage:
    """One image, such as a stage position, which tifffile calls a series."""

    #: The sizes of T, Z and C, the slowest first.
    sizes: dict[str, int]
    times: FrameTimes
    #: Where the stage was at the start, if the file says.
    position: tuple[float | None, ...]
    #: Whether the planes have a spacing in depth. Without one, Z may be a writer's word for pages.
    has_depth: bool


def ome_images(file: Any) -> list[OmeImage]:
    """List the images of an open TIFF, without those whose planes are in no file that is here."""
    try:
        root = ElementTree.fromstring(file.ome_metadata or "")
    except ElementTree.ParseError:
        return []
    every = [each for each in root.findall("{*}Image") if each.find("{*}Pixels") is not None]
    stored = [each for each in every if _is_stored(each, root.get("UUID"), file)]
    return [_described(image) for image in stored or every]


def _is_stored(image: Any, own_uuid: str | None, file: Any) -> bool:
    for data in image.findall("{*}Pixels/{*}TiffData"):
        uuid = data.find("{*}UUID")
        if uuid is None or uuid.text == own_uuid:
            return True
        if Path(file.filehandle.dirname, uuid.get("FileName", "")).is_file():
            return True
    return False


def _described(image: Any) -> OmeImage:
    pixels = image.find("{*}Pixels")
    planes = pixels.findall("{*}Plane")
    order = pixels.get("DimensionOrder", "XYZCT")[2:]  # the quickest first
    sizes = {axis: int(pixels.get(f"Size{axis}", 1)) for axis in reversed(order)}
    channel = pixels.find("{*}Channel")
    if channel is not None:  # red, green and blue count as channels, and share a plane
        sizes["C"] //= int(channel.get("SamplesPerPixel", 1))

    label = image.find("{*}StageLabel")
    position = tuple(_number(label, axis) for axis in "XYZ")
    if planes and position == (None, None, None):
        first = min(planes, key=_place)
        position = tuple(_number(first, f"Position{axis}") for axis in "XYZ")
    depths = {_number(plane, "PositionZ") for plane in planes} - {None}
    has_depth = "PhysicalSizeZ" in pixels.attrib or len(depths) > 1

    interval = _seconds(pixels, "TimeIncrement")
    times = FrameTimes.measured(_time_points(planes, sizes["T"]), interval)
    return OmeImage(sizes, times, position, has_depth)


def _time_points(planes: list[Any], count: int) -> dict[int, float]:
    """Return the seconds at each time point, for the depth and channel that is timed most fully."""
    tracks: dict[tuple[int, int], dict[int, float]] = collections.defaultdict(dict)
    for plane in sorted(planes, key=_place):  # the schema lets them come in any order
        point, depth, channel = _place(plane)
        timing = plane.find("{*}PlaneTiming")  # where schemas before 2009 keep the time
        seconds = _seconds(plane if timing is None else timing, "DeltaT")
        if seconds is not None and 0 <= point < count:
            tracks[depth, channel][point] = seconds
    return max(tracks.values(), key=len, default={})


def _place(plane: Any) -> tuple[int, int, int]:
    return int(plane.get("TheT", 0)), int(plane.get("TheZ", 0)), int(plane.get("TheC", 0))


def _seconds(element: Any, name: str) -> float | None:
    """Read a time in the unit that the same element gives it, which is the second by default."""
    value, unit = _number(element, name), element.get(f"{name}Unit", "s")
    scale = _SECONDS_IN.get(unit) or seconds_or_none(unit)
    if value is None or scale is None:
        return None
    return value * scale


def _number(element: Any, name: str) -> float | None:
    if element is None:
        return None
    try:
        value = float(element.get(name, "nan"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None
