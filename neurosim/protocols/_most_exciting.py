"""The image that drives a cell most, found by following the gradient of its response."""

import math
from typing import Any

import numpy as np
import xarray as xr

from neurosim.core._cell import Cell
from neurosim.core._grid import Grid
from neurosim.core._population import Population
from neurosim.core._recording import require_in_view
from neurosim.core._source import members, nodes_of, own_coords, own_dims, own_shape
from neurosim.core._wiring import sees_colour
from neurosim.engine._graph import total_lag
from neurosim.gradients._to_torch import to_torch
from neurosim.numerics._angles import across_and_along
from neurosim.numerics._arrays import Array
from neurosim.numerics._luminance import CHANNELS
from neurosim.plumbing._extras import import_extra
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._progress import progress
from neurosim.plumbing._rules import Rule
from neurosim.protocols.rig._screen import Screen, screen_for
from neurosim.protocols.rig._showing import ROUNDING
from neurosim.protocols.rig._subject import Model, as_subject, protocol_attrs, response_labels

_CANDIDATES = 128  # random patterns that are tried
_STARTS = 4  # the best of those, from which the ascent starts
_TOGETHER = 32  # neurons whose images take a step at once
_FIRST_STEP = 0.8  # of the image's contrast; later steps shrink to nothing
_BOOSTS = (1, 2, 4, 16)  # of the contrast, until a pattern crosses the threshold
_SLACK = 1 + 1e-5  # for rounding, in the bound on contrast
_NOISE = 0.1  # of a pattern's contrast, so that no climb is held back by a symmetry
_FASTEST = 0.2  # cycles per frame, at which a pattern drifts
_UNDRIVEN = "no image that was tried drives the cell more than a blank does"


def most_exciting_image(
    model: Model,
    rms_contrast: float = 0.1,
    *,
    mean: float = 0.5,
    clip: bool = False,
    steps: int = 150,
    seed: int = 0,
    frame_rate: float = 60.0,
    grid: Grid | None = None,
    ppd: float | None = None,
) -> xr.DataArray:
    """Find the most exciting image (MEI) of each cell, by gradient ascent. It needs PyTorch.

    For a linear cell, it is the cell's kernel. Any other cell may have several best images, as a
    complex cell has one for each phase, and the ascent may end on a lesser peak than the highest.

    Parameters
    ----------
    model : Cell, Population or Network
        It must have a gradient; see `~neurosim.to_torch`.
    rms_contrast : float
        The most that ``(luminance − mean) / mean`` may be, as a root mean square over the image.
    mean : float
        The luminance of the background.
    clip : bool
        Also keep every pixel from 0 to 1, as a screen must. Without it, a small field in a large
        image may gather so much of the contrast that it leaves that range.
    steps : int
        Of the ascent, which starts from the best few of many random patches of grating.
    seed : int
        Chooses those patches.
    frame_rate : float
        In hertz. A cell with memory gets the movie that drives it most in the last frame.
    grid : Grid, optional
        By default, the smallest that covers the receptive fields.
    ppd : float, optional
        Pixels per degree, to label the result in degrees too.

    Returns
    -------
    xarray.DataArray
        Luminance. Dims: a population's own, ``channel`` if the model sees colour, ``time`` if it
        has memory, then ``y`` and ``x``. The coordinate ``response`` is each cell's response to its
        image. A cell that nothing drives has NaN, and a ``reason``.

    See Also
    --------
    reverse_correlation : The linear receptive field, from noise and without gradients.

    Examples
    --------
    >>> import xarray as xr
    >>> cell = ns.GaborCell(orientation=30)
    >>> image = ns.protocols.most_exciting_image(cell)
    >>> round(float(xr.corr(image, cell.kernel)), 4)
    1.0
    """
    import_extra("torch", "torch")
    name, subject = "most_exciting_image", as_subject(model)
    rms_contrast = Rule(float, above=0).check(f"{name}.rms_contrast", rms_contrast)
    clip = Rule(bool).check(f"{name}.clip", clip)
    mean = Rule(float, above=0, at_most=1 if clip else None).check(f"{name}.mean", mean)
    steps = Rule(int, at_least=1).check(f"{name}.steps", steps)
    seed = Rule(int, at_least=0).check(f"{name}.seed", seed)
    frame_rate = Rule(float, above=0).check(f"{name}.frame_rate", frame_rate)
    screen, in_colour = screen_for(subject, grid, ppd), sees_colour(subject)
    if grid is not None:
        require_in_view(subject, screen.shape[0] // 2, screen.shape[1] // 2, screen.shape)
    frames = 1 + total_lag(nodes_of(subject), 1 / frame_rate)
    shape = (len(CHANNELS) if in_colour else 1, frames, *screen.shape)
    size = 4 * math.prod(shape) * (len(members(subject)) + 2 * _CANDIDATES)
    require_memory(size, "the images", "use fewer cells, a smaller grid or a lower frame_rate")

    images, responses = [], []
    for cell in progress(members(subject), "ascending", "cell"):
        centred = cell.shifted(-screen.centre[0], -screen.centre[1])
        module = to_torch(centred, frame_rate=frame_rate, position=(0, 0))
        ascent = _Ascent(module, mean, rms_contrast * mean, clip)
        patterns = _patches(cell, screen, shape, np.random.default_rng(seed))
        image, response = ascent.best_from(patterns, steps)
        images.append(image)
        responses.append(response)

    dims, found = own_dims(subject), np.reshape(responses, own_shape(subject))
    coords: dict[Any, Any] = own_coords(subject) | screen.coords
    coords["response"] = (dims, found, response_labels(subject))
    coords["reason"] = (dims, np.where(np.isnan(found), _UNDRIVEN, ""))
    settings = {"rms_contrast": rms_contrast, "mean": mean, "steps": steps, "seed": seed}
    result = xr.DataArray(
        np.reshape(images, (*found.shape, *shape)),
        coords,
        (*dims, "channel", "time", "y", "x"),
        "luminance",
        {"long_name": "luminance", "units": "1"}
        | protocol_attrs(name, subject, screen, **settings),
    )
    result = result.assign_coords(channel=list(CHANNELS)) if in_colour else result.isel(channel=0)
    if not subject.total_memory:
        return result.isel(time=0)
    return result.assign_coords(time=("time", np.arange(frames) / frame_rate, {"units": "s"}))


def ascend_together(
    neurons: Population,
    starts: Array,
    position: tuple[float, float],
    mean: float,
    rms: float,
    steps: int,
) -> Array:
    """Return the most exciting images of neurons that share their inputs, and have no memory.

    Each climbs from its own (y, x) pattern, within 0 to 1 and an RMS change of luminance. Many take
    each step at once, since a large graph costs more to run than its arithmetic does.
    """
    torch, images = import_extra("torch", "torch"), np.empty(starts.shape, np.float32)
    for first in progress(range(0, len(neurons), _TOGETHER), "ascending", "batch"):
        own = slice(first, first + _TOGETHER)
        team = Population.from_cells(neurons.cells[own])
        ascent = _Ascent(to_torch(team, frame_rate=1, position=position), mean, rms, True)
        patterns = torch.from_numpy(starts[own, None, None].astype(np.float32))
        changes, _ = ascent.climb(ascent.at_full_contrast(patterns), -math.inf, 1, steps)
        images[own] = mean + changes.numpy()[:, 0, 0]
    return images


class _Ascent:
    """Projected gradient ascent on (N, C, T, H, W) changes of luminance.

    The module has one cell, which sees every image, or else one cell for each image.
    """

    def __init__(self, module: Any, mean: float, rms: float, clip: bool) -> None:
        self.torch, self.mean, self.rms, self.clip = import_extra("torch", "torch"), mean, rms, clip
        self.module = module

    def best_from(self, patterns: Array, steps: int) -> tuple[Array, float]:
        """Return the best image that is reached from some patterns, and the response to it."""
        tried = self._of_unit_rms(self.torch.from_numpy(patterns))
        blank = float(self._responses(self.torch.zeros_like(tried[:1])).detach())
        starts, boost = self._starts(tried, blank)
        changes, responses = self.climb(starts, blank, boost, steps)
        strongest = float(responses.max())
        if not strongest - blank > ROUNDING * abs(blank):
            return np.full(patterns.shape[1:], np.nan, np.float32), np.nan
        return self.mean + changes[responses.argmax()].numpy(), strongest

    def climb(self, changes: Any, blank: float, boost: float, steps: int) -> tuple[Any, Any]:
        """Return the best change that each start reaches within the contrast, and its response."""
        torch = self.torch
        best, strongest = torch.zeros_like(changes), torch.full((len(changes),), blank)
        driving = changes, torch.zeros_like(changes)
        for number in progress(range(steps + 1), "ascending", "step"):
            with torch.enable_grad():
                responses = self._responses(changes.requires_grad_())
                (slopes,) = torch.autograd.grad(responses.sum(), changes)
            responses, changes = responses.detach(), changes.detach()
            if self._rms(changes).max() <= _SLACK * self.rms:
                is_better = responses >= strongest
                best[is_better], strongest[is_better] = changes[is_better], responses[is_better]
            # A step that has silenced the cell is taken back, since no slope leads on from there.
            is_silent = (responses <= blank).reshape(-1, 1, 1, 1, 1)
            driving = driving[0].where(is_silent, changes), driving[1].where(is_silent, slopes)
            rms = self.rms * boost ** max(1 - 2 * (number + 1) / steps, 0)
            step = _FIRST_STEP * (1 - number / steps) ** 2
            changes = self._bounded(driving[0] + step * rms * self._of_unit_rms(driving[1]), rms)
        return best, strongest

    def _starts(self, patterns: Any, blank: float) -> tuple[Any, float]:
        """Return the best patterns, and the multiple of the contrast at which they drive the cell.

        The ascent gives that excess up over its first half, as its images get better.
        """
        for boost in _BOOSTS:
            changes = self._bounded(boost * self.rms * patterns, boost * self.rms)
            with self.torch.no_grad():
                responses = self._responses(changes)
            if responses.max() > blank:
                break
        return changes[responses.argsort(descending=True)[:_STARTS]], boost

    def _responses(self, changes: Any) -> Any:
        responses = self.module(self.mean + changes)[..., -1]
        return responses[:, 0] if responses.shape[1] == 1 else responses.diagonal()

    def at_full_contrast(self, patterns: Any) -> Any:
        return self._bounded(self.rms * self._of_unit_rms(patterns), self.rms)

    def _bounded(self, changes: Any, rms: float) -> Any:
        if self.clip:
            changes = changes.clamp(-self.mean, 1 - self.mean)
        return changes / (self._rms(changes) / rms).clamp(min=1)

    def _of_unit_rms(self, changes: Any) -> Any:
        sizes = self._rms(changes)
        return changes / sizes.where(sizes > 0, 1)

    def _rms(self, changes: Any) -> Any:
        # The squares of a saturated cell's slopes may be too small for single precision.
        return changes.double().square().mean((1, 2, 3, 4), keepdim=True).sqrt().float()


def _patches(cell: Cell, screen: Screen, shape: tuple[int, ...], random: Any) -> Array:
    """Return patches of drifting grating on a cell's field, of random size, colour and carrier.

    Noise alone would leave a cell with a threshold silent, and so without a gradient.
    """
    field, side = nodes_of(cell)[0].field, max(*screen.shape, 4)
    x, y = screen.x - field.x, screen.y[:, None] - field.y
    frames = np.arange(1 - shape[1], 1)[:, None, None]
    patches = np.empty((_CANDIDATES, *shape), np.float32)
    for patch in patches:
        wavelength = math.exp(random.uniform(math.log(3), math.log(side)))
        sigma = wavelength * 2 ** random.uniform(-2, 1)
        across, _ = across_and_along(x, y, random.uniform(0, 180))
        cycles = (
            across / wavelength + random.uniform(-_FASTEST, _FASTEST) * frames + random.random()
        )
        grating = np.cos(2 * np.pi * cycles) * np.exp(-(x**2 + y**2) / (2 * sigma**2))
        patch[...] = random.standard_normal((shape[0], 1, 1, 1)) * grating
        patch += _NOISE * patch.std() * random.standard_normal(shape, np.float32)
    return patches
