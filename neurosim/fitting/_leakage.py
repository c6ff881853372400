"""Finding held-out stimuli that repeat fitted ones, and so flatter a score."""

import math

import numpy as np
from scipy import ndimage

from neurosim.fitting._data import Shown, grey_frames
from neurosim.numerics._arrays import Array

#: The squared difference of a near repeat, over the stimulus's own variance. Unrelated stimuli
#: give about 2, and among 270 natural images no two scenes came closer than 0.15.
_NEAR = 0.1
#: The same for a rotated copy, which is compared after smoothing.
_NEAR_ROTATED = 0.05
#: Stimuli of fewer values than this come near each other by chance, so only exact repeats count.
_FEWEST_VALUES, _EXACT = 12, 1e-4
#: The share of repeats that is worth a warning. A movie has some at the ends of its blocks.
_SHARE_OF_IMAGES, _SHARE_OF_MOVIE = 0.02, 0.1
_IMAGES_CHECKED, _MOMENTS_CHECKED = 250, 50
_IMAGE_SIDE, _MOVIE_SIDE = 48, 16  # the most pixels that are compared, along y and x
_RINGS, _ANGLES = 8, 48
_SMALLEST_ROTATED = 16  # pixels a side; smaller images resemble each other by chance


def leakage_note(shown: Shown, folds: list[Array], lags: int) -> str:
    """Say so if many held-out stimuli repeat or nearly repeat ones that are fitted."""
    frames, found, rotated = grey_frames(shown), [], []
    # In a sweep of orientations, rotation is the very thing that the model has to predict.
    checks_rotation = min(frames.shape[1:]) >= _SMALLEST_ROTATED and not shown.interval
    checks_rotation &= "orientation" not in shown.template.coords
    rings = _on_rings(frames) if checks_rotation else None
    side = _MOVIE_SIDE if shown.interval else _IMAGE_SIDE
    down, across = (math.ceil(size / side) for size in frames.shape[1:])
    pixels = frames[:, ::down, ::across].reshape(len(frames), -1)
    most = (_MOMENTS_CHECKED if shown.interval else _IMAGES_CHECKED) // len(folds) + 1
    for held in folds:
        checked = np.flatnonzero(held[lags - 1 :]) + lags - 1
        if not len(checked) or held.all():
            continue
        checked = checked[:: math.ceil(len(checked) / most)]
        found += list(_are_repeats(pixels, checked, ~held, lags))
        if rings is not None:
            rotated += list(_are_rotated(rings[checked], rings[~held]))
    if not found:
        return ""
    share, how = np.mean(found), "repeat, or nearly repeat,"
    if rotated:
        with_rotations = np.mean(np.logical_or(found, rotated))
        if with_rotations > 2 * share:
            share, how = with_rotations, "nearly repeat, or are rotations of,"
    if share < (_SHARE_OF_MOVIE if shown.interval else _SHARE_OF_IMAGES):
        return ""
    return (
        f"about {share:.0%} of the held-out stimuli {how} ones that were fitted, so the scores "
        "may be too high for new stimuli; give each scene and its copies one label in groups="
    )


def _are_repeats(pixels: Array, checked: Array, fitted: Array, lags: int) -> Array:
    """Say which frames, each with the ``lags`` that lead up to it, are close to a fitted one."""
    changes = pixels - pixels.mean(0)
    distances = np.zeros((len(checked), len(pixels) - lags + 1))
    for lag in range(lags):
        earlier = changes[lags - 1 - lag : len(pixels) - lag]
        distances += _squared_distances(changes[checked - lag], earlier)
    history = checked[:, None] - np.arange(lags)
    # What all the frames share, such as an aperture, is no part of one frame's own pattern.
    own = np.minimum(pixels[history].var((1, 2)), changes[history].var((1, 2)))
    nearest = distances[:, fitted[lags - 1 :]].min(1, initial=np.inf) / (lags * pixels.shape[1])
    is_blank = np.ptp(pixels[history], axis=(1, 2)) == 0
    near = _NEAR if lags * pixels.shape[1] >= _FEWEST_VALUES else _EXACT
    return (nearest < near * own) & ~is_blank


def _on_rings(frames: Array) -> Array:
    """Sample smoothed images on rings about the middle, where a rotation is a circular shift."""
    height, width = frames.shape[1:]
    # Images in a round aperture usually fill about three quarters of their square.
    spacing = 0.36 * min(height, width) / _RINGS
    radii, angles = spacing * np.arange(1, _RINGS + 1), np.arange(_ANGLES) * 2 * np.pi / _ANGLES
    rows = (height - 1) / 2 + np.outer(radii, np.sin(angles))
    columns = (width - 1) / 2 + np.outer(radii, np.cos(angles))
    rings = np.empty((len(frames), _RINGS, _ANGLES), np.float32)
    for frame, own in zip(frames, rings, strict=True):
        smoothed = ndimage.gaussian_filter(frame, 0.7 * spacing)
        own[...] = ndimage.map_coordinates(smoothed, [rows, columns], order=1)
    # A wider ring stands for more of the image.
    return (rings - rings.mean()) * np.sqrt(radii, dtype=np.float32)[:, None]


def _are_rotated(checked: Array, fitted: Array) -> Array:
    """Say which (image, ring, angle) samples are close to a fitted image's, at some rotation."""
    fitted, nearest = fitted.reshape(len(fitted), -1), np.full(len(checked), np.inf)
    for turn in range(_ANGLES):
        turned = np.roll(checked, turn, 2).reshape(len(checked), -1)
        nearest = np.minimum(nearest, _squared_distances(turned, fitted).min(1))
    own = _ANGLES * checked.var(2).sum(1)
    is_round = own <= 1e-4 * np.square(checked).sum((1, 2))  # a blank too
    return (nearest < _NEAR_ROTATED * own) & ~is_round


def _squared_distances(some: Array, others: Array) -> Array:
    lengths = np.einsum("ij,ij->i", some, some)[:, None] + np.einsum("ij,ij->i", others, others)
    return lengths - 2 * some @ others.T
