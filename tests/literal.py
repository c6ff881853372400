"""The papers' equations, written out slowly in float64 with no code from the package."""

import numpy as np
from scipy import ndimage, signal

SILENCE = 1e-4


def offsets(radius):
    """x to the right and y upward, over a square."""
    steps = np.arange(-radius, radius + 1)
    return np.meshgrid(steps, -steps)


def gaussian(sigma, radius):
    x, y = offsets(radius)
    weights = np.exp(-(x**2 + y**2) / (2 * sigma**2))
    return weights / weights.sum()


def weighted_sum(image, kernel):
    padded = np.pad(image, len(kernel) // 2, "symmetric")
    return signal.correlate2d(padded, kernel, "valid")


def lgn(image, sigma, polarity, saturation=None):
    radius = int(np.ceil(4 * sigma))
    dog = gaussian(sigma / 2, radius) - gaussian(sigma, radius)
    drive = weighted_sum(image, dog if polarity == "on" else -dog)
    rate = np.where(drive > 1e-14, drive, 0)
    return rate if saturation is None else saturation * np.tanh(rate / saturation)


def subunit(image, polarity, sigma, rho, phi, saturation=None):
    spread = (2 + 0.9 * rho) / 6
    kernel = gaussian(spread, int(3 * spread + 1e-9))
    pooled = weighted_sum(lgn(image, sigma, polarity, saturation), kernel)
    margin = int(rho) + 2
    rows, columns = np.indices(image.shape) + margin
    where = [rows - rho * np.sin(np.radians(phi)), columns + rho * np.cos(np.radians(phi))]
    return ndimage.map_coordinates(np.pad(pooled, margin, "symmetric"), where, order=1)


def edge_tuples(sigma, radii):
    """Search each circle for the peaks of the continuous response to a vertical edge."""
    from scipy.optimize import minimize_scalar
    from scipy.special import ndtr

    found = []
    for rho in radii:
        x = minimize_scalar(
            lambda x: ndtr(x / sigma) - ndtr(2 * x / sigma),
            bounds=(0, 2 * sigma),
            options={"xatol": 1e-10},
        ).x
        if x >= rho:
            found += [("off", rho, 0), ("on", rho, 180)]
        else:
            phi = np.degrees(np.arccos(x / rho))
            found += [
                ("off", rho, phi),
                ("off", rho, -phi),
                ("on", rho, 180 - phi),
                ("on", rho, 180 + phi),
            ]
    return found


def corf(image, sigma, tuples, orientation=0, additive=False, saturation=None):
    units = np.array(
        [
            subunit(image, sign, sigma, rho, phi + orientation, saturation)
            for sign, rho, phi in tuples
        ]
    )
    if additive:
        return units.sum(0)
    rho = np.array([rho for _, rho, _ in tuples])
    weights = np.exp(-(rho**2) / (2 * (rho.max() / 3) ** 2))[:, None, None]
    mean = np.prod(units**weights, 0) ** (1 / weights.sum())
    weakest = units.min(0) / np.maximum(units.max(0), 1e-300)
    return mean * np.clip(weakest / SILENCE - 1, 0, 1)


def push_pull(image, sigma, tuples, orientation, beta, k):
    opposite = []
    for polarity, rho, phi in tuples:
        x, y = rho * np.cos(np.radians(phi)), rho * np.sin(np.radians(phi))
        x += np.sign(x) * beta / 2
        opposite.append(
            ("off" if polarity == "on" else "on", np.hypot(x, y), np.degrees(np.arctan2(y, x)))
        )
    return corf(image, sigma, tuples, orientation) - k * corf(image, sigma, opposite, orientation)


def gabor_kernel(sigma, orientation, wavelength, phase, gamma):
    x, y = offsets(int(np.ceil(4 * sigma / min(gamma, 1))))
    theta = np.radians(orientation)
    u, v = x * np.cos(theta) + y * np.sin(theta), -x * np.sin(theta) + y * np.cos(theta)
    envelope = np.exp(-(u**2 + gamma**2 * v**2) / (2 * sigma**2))
    kernel = envelope * np.cos(2 * np.pi * u / wavelength + np.radians(phase))
    kernel -= envelope * kernel.sum() / envelope.sum()
    return 2 * kernel / envelope.sum()


def gabor(image, sigma, orientation, wavelength, phase, gamma=0.5):
    return weighted_sum(image, gabor_kernel(sigma, orientation, wavelength, phase, gamma))


def surround_term(responses, sigma):
    x, y = offsets(int(np.ceil(12 * sigma)))

    def normal(spread):
        return np.exp(-(x**2 + y**2) / (2 * spread**2)) / (2 * np.pi * spread**2)

    ring = np.maximum(normal(4 * sigma) - normal(sigma), 0)
    return weighted_sum(responses, ring / ring.sum())
