"""Turning a decoded frame into grey or RGB, by the range and colour matrix that it declares.

FFmpeg's own conversion ignores the range of grey, leaves deep white at 0.996, and in older PyAV
ignores the matrix too. The equations here are those of ITU-T H.273.
"""

import re
import zlib
from typing import Any

import numpy as np

from neurosim.numerics._arrays import Array

_LIMITED, _FULL = 1, 2  # FFmpeg's codes for a frame's color_range
#: Limited range at 8 bits: black, the steps from there to white, and the steps that chroma spans.
_BLACK, _LUMA_STEPS, _CHROMA_STEPS = 16, 219, 224
_BT601 = (0.299, 0.114)
#: The weights of red and blue in luma, for each of H.273's codes for a matrix.
_WEIGHTS = {
    0: _BT601,  # "RGB", which is what a YUV frame says if its maker never set a matrix
    1: (0.2126, 0.0722),  # BT.709
    2: _BT601,  # unspecified, for which FFmpeg assumes the same
    4: (0.30, 0.11),  # FCC
    5: _BT601,
    6: _BT601,
    7: (0.212, 0.087),  # SMPTE 240M
    9: (0.2627, 0.0593),  # BT.2020
}
# Compression overshoots black and white, but seldom puts 1% of a frame 12 levels beyond them.
_FAR_BEYOND, _FEW = 12, 0.01


def pixels(frame: Any, full_range: bool = False) -> Array:
    """Return grey or RGB samples, with any alpha. ``full_range`` overrules what grey declares."""
    layout = frame.format
    is_deep = _bits(frame) > 8
    has_alpha = layout.has_palette or any(each.is_alpha for each in layout.components)
    if re.match("gray|ya", layout.name):
        if frame.color_range == _LIMITED and not full_range:
            return _from_limited_grey(frame, has_alpha)
    elif not (layout.is_rgb or re.match("pal|mono|xyz", layout.name)):
        return _from_yuv(frame, has_alpha)
    if has_alpha:
        return frame.to_ndarray(format="rgba64le" if is_deep else "rgba")
    if len(layout.components) == 1:
        return frame.to_ndarray(format="gray16le" if is_deep else "gray")
    return frame.to_ndarray(format="rgb48le" if is_deep else "rgb24")


def exceeds_its_range(frame: Any) -> bool:
    """Say whether a grey frame declares limited range, and plainly holds more."""
    if not frame.format.name.startswith("gray") or frame.color_range != _LIMITED:
        return False
    levels = _plane(frame, 0) >> (_bits(frame) - 8)
    beyond = (levels <= _BLACK - _FAR_BEYOND) | (levels >= _BLACK + _LUMA_STEPS + _FAR_BEYOND)
    return bool(beyond.mean() > _FEW)


def checksum(frame: Any) -> int:
    """Return a number that tells this frame's picture from others."""
    if not _has_plain_planes(frame):
        return zlib.crc32(
            frame.to_ndarray(format="rgba64le" if _bits(frame) > 8 else "rgba").tobytes()
        )
    total = 0
    for number in range(len(frame.planes)):
        total = zlib.crc32(np.ascontiguousarray(_plane(frame, number)).data, total)
    return total


def _from_limited_grey(frame: Any, has_alpha: bool) -> Array:
    stored = pixels(frame, full_range=True)
    values = stored / np.float32(np.iinfo(stored.dtype).max)
    bits = _bits(frame)
    grey = values[..., :-1] if has_alpha else values
    grey[:] = _luma(np.rint(grey * (2**bits - 1)), bits, is_full=False).clip(0, 1)
    return values


def _from_yuv(frame: Any, has_alpha: bool) -> Array:
    if frame.colorspace not in _WEIGHTS:
        raise ValueError(
            f"its colour matrix, number {frame.colorspace} of ITU-T H.273, is not supported; "
            "convert it to BT.709 or RGB"
        )
    red_weight, blue_weight = _WEIGHTS[frame.colorspace]
    is_full = frame.color_range == _FULL or frame.format.name.startswith("yuvj")
    if not _has_plain_planes(frame):
        frame = frame.reformat(format="yuva444p16le" if _bits(frame) > 8 else "yuva444p")
    bits = _bits(frame)
    luma = _luma(_plane(frame, 0), bits, is_full)
    red = 2 * (1 - red_weight) * _chroma(_plane(frame, 2), bits, is_full)
    blue = 2 * (1 - blue_weight) * _chroma(_plane(frame, 1), bits, is_full)
    green = -(red_weight * red + blue_weight * blue) / (1 - red_weight - blue_weight)
    planes = np.empty((4 if has_alpha else 3, *luma.shape), np.float32)
    for number, difference in enumerate((red, green, blue)):
        np.add(luma, _enlarged(difference, frame), out=planes[number])
    if has_alpha:
        planes[3] = _plane(frame, 3) / (2**bits - 1)
    return np.moveaxis(planes.clip(0, 1, out=planes), 0, -1)


def _luma(codes: Array, bits: int, is_full: bool) -> Array:
    """Scale luma so that black is 0 and white is 1."""
    if is_full:
        return codes / np.float32(2**bits - 1)
    return (codes / np.float32(2 ** (bits - 8)) - _BLACK) / _LUMA_STEPS


def _chroma(codes: Array, bits: int, is_full: bool) -> Array:
    """Scale chroma to run from -0.5 to 0.5."""
    steps = 2**bits - 1 if is_full else _CHROMA_STEPS * 2 ** (bits - 8)
    return (codes - np.float32(2 ** (bits - 1))) / steps


def _enlarged(chroma: Array, frame: Any) -> Array:
    """Repeat each sample of chroma over the pixels that share it."""
    size = 4  # the most pixels that share a sample along one axis
    across, down = size // frame.format.chroma_width(size), size // frame.format.chroma_height(size)
    return chroma.repeat(across, 1).repeat(down, 0)[: frame.height, : frame.width]


def _bits(frame: Any) -> int:
    return max(each.bits for each in frame.format.components)


def _has_plain_planes(frame: Any) -> bool:
    """Say whether each component has a plane of little-endian integers, stored from the top."""
    is_planar = re.fullmatch(r"(yuv[aj]?4\d\dp|gbra?p|gray)(\d+le)?", frame.format.name)
    return bool(is_planar) and all(plane.line_size > 0 for plane in frame.planes)


def _plane(frame: Any, number: int) -> Array:
    """View one such plane, without the padding at the end of each row."""
    plane = frame.planes[number]
    samples = np.frombuffer(plane, "<u2" if _bits(frame) > 8 else "u1")
    return samples.reshape(plane.height, -1)[:, : plane.width]
