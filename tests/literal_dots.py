"""The dot-pattern model in plain SciPy, with no code from the package."""

import functools

import numpy as np
from scipy import ndimage, signal


def blur(image, sigma, radius):
    return ndimage.gaussian_filter(image, sigma, radius=radius, mode="reflect")


def centre_surround(image, sigma, polarity):
    """Eqs. 1–6: the rectified linear response, and the normalized one."""
    radius = int(np.ceil(4 * sigma))
    mean = blur(image, sigma, radius)
    linear = (blur(image, sigma / 2, radius) - mean) * (1 if polarity == "on" else -1)
    linear = np.where(linear > 1e-13, linear, 0)
    contrast = linear / np.where(mean > 0, mean, np.inf)
    return linear, contrast / (contrast + 0.05)


def moved(image, right, up, order):
    return ndimage.shift(image, (up, -right), order=order, mode="nearest")


def isolated(response, sigma, fraction):
    """Eqs. 7–8."""
    ring = 1.36 * sigma * np.exp(2j * np.pi * np.arange(1, 16) / 15)
    rivals = np.max([moved(response, place.real, place.imag, 1) for place in ring], 0)
    return rivals < fraction * response


def spots(stage, sigma, scales, literal):
    """Eq. 9, from ``stage(sigma)``, which gives the linear and the inhibited response."""
    linear, own = stage(sigma)
    if literal:
        return own * (own >= np.max([stage(s)[1] for s in scales], 0))
    strongest = np.max([stage(s)[0] for s in scales], 0)
    # The mirrored border makes ties, and a spot there must count once.
    earlier = ndimage.maximum_filter(linear, footprint=[[1, 1, 1], [1, 0, 0], [0, 0, 0]])
    peaks = (linear == ndimage.maximum_filter(linear, 3)) & (linear > earlier)
    return own * peaks * (linear >= strongest)


def group(centres, sigma, zeta, seed, literal):
    """Eqs. 10–11."""
    random, radius = np.random.default_rng(seed), 0.96 * sigma
    probes = (
        (zeta + random.normal(0, 0.5, 30)) * radius * np.exp(1j * random.uniform(0, 2 * np.pi, 30))
    )
    if literal:
        return sum(moved(1.0 * (centres > 0), p.real, p.imag, 0) for p in probes) >= 3
    steps = np.arange(-int(abs(probes).max() + radius) - 1, int(abs(probes).max() + radius) + 2)
    places = steps - 1j * steps[:, None]
    under_a_probe = abs(places[..., None] - probes).min(-1) <= radius
    return signal.correlate(1.0 * (centres > 0), 1.0 * under_a_probe, "same") > 2.5


def dot_pattern_bank(image, scales, zetas, polarities, seed=0, literal=False):
    """Eq. 12, as (size, density, polarity, y, x). Shared stages are computed once."""
    largest = max(scales)
    margin = int(largest * (3 * 8**0.5 + 0.96 * (max(zetas) + 2.5) + 1.36)) + 2
    padded, out = np.pad(image, margin + 4 * int(largest), "symmetric"), []
    inside = (slice(margin + 4 * int(largest), -margin - 4 * int(largest)),) * 2
    for polarity in polarities:

        @functools.cache
        def stage(sigma, polarity=polarity):
            linear, normalized = centre_surround(padded, sigma, polarity)
            alone = isolated(normalized, sigma, 0.8) if literal else isolated(linear, sigma, 0.5)
            return linear, normalized * alone * (normalized > 0.1)

        for sigma in scales:
            centres, width = spots(stage, sigma, scales, literal), 8**0.5 * sigma
            for zeta in zetas:
                fired = 1.0 * group(centres, sigma, zeta, seed, literal)
                out.append(blur(fired, width, int(3 * width))[inside])
    shape = (len(polarities), len(scales), len(zetas), *image.shape)
    return np.moveaxis(np.reshape(out, shape), 0, 2)
