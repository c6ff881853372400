"""The model ``gabor``: an even and an odd Gabor function, each with its own time course."""

import math
from collections.abc import Iterator

import numpy as np

from neurosim.fitting._model import ReportedValue, Unknown, Values
from neurosim.fitting._shaped import Shaped
from neurosim.numerics._arrays import Array


class Gabor(Shaped):
    """Its shape is the row, column, log σ, orientation in radians, log wavelength and log γ."""

    parts = ("even", "odd")
    extent = 7

    @staticmethod
    def maps(shape: Array, rows: Array, columns: Array) -> list[Array]:
        x, y, angle = columns - shape[1], shape[0] - rows, shape[3]
        sigma, wavelength, gamma = np.exp(shape[[2, 4, 5]])
        u, v = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
        envelope = np.exp(-(u**2 + (gamma * v) ** 2) / (2 * sigma**2)) * gamma / sigma**2
        turn = 2 * np.pi / wavelength
        mean = np.exp(-((turn * sigma) ** 2) / 2)  # as in GaborCell, a uniform field gives nothing
        return [envelope * (np.cos(turn * u) - mean), -envelope * np.sin(turn * u)]

    def template(self, shape: Array, rows: Array, columns: Array) -> Array:
        even, odd = self.maps(shape, rows, columns)
        return even + 1j * odd

    def candidates(self) -> Iterator[Array]:
        height, width = self.data.frames.shape[1:]
        if height == 1:
            angles = [0.0]
        elif width == 1:
            angles = [np.pi / 2]
        else:
            angles = list(np.arange(8) * np.pi / 8)
        # The wavelengths rise in half octaves from 3 pixels.
        for wavelength in 3 * 2 ** np.arange(0, math.log2(max(height, width, 4) / 2), 0.5):
            for angle in angles:
                yield np.array([0, 0, np.log(0.4 * wavelength), angle, np.log(wavelength), -0.3])

    def prior(self, start: Array) -> Unknown:
        place_low, place_high = self.bounds_of_place()
        widest = math.log(4 * max(self.data.frames.shape[1:]))
        # σ is at least half a pixel, and the wavelength at least the Nyquist limit of 2.
        low = [*place_low, -0.7, -np.inf, math.log(2), -2.5]
        high = [*place_high, widest, np.inf, widest, 1.5]
        if self.is_line:  # bars tell neither the orientation nor γ, so those are held
            low[3] = high[3] = start[3]
            low[5] = high[5] = start[5]
        width = np.exp(start[2])
        return Unknown(start, [5 * width, 5 * width, 1.5, 3, 1.5, 1.5], low, high)

    def measures(self, values: Values) -> dict[str, ReportedValue]:
        row, column, log_sigma, angle, log_wavelength, log_gamma = values["shape"]
        courses = self.unscaled_courses(values)
        axes, _, (course, *_) = np.linalg.svd(courses, full_matrices=False)
        even, odd = axes[:, 0] * np.sign(course[np.abs(course).argmax()])
        # Turned by half a circle, it is the same field with the opposite phase.
        turns = np.floor(self.values["shape"][3] / np.pi)
        phase = np.degrees(np.arctan2(odd, even)) * (-1) ** turns
        return self.position(row, column) | {
            "sigma": ReportedValue(np.exp(log_sigma), "px", 0),
            "orientation": ReportedValue(np.degrees(angle - turns * np.pi), "deg", period=180),
            "wavelength": ReportedValue(np.exp(log_wavelength), "px", 0),
            "phase": ReportedValue(phase % 360, "deg", period=360),
            "gamma": ReportedValue(np.exp(log_gamma), low=0),
            **self.output_measures(values),
        }
