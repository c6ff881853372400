"""The channels of a PyTorch layer, as a population."""

import math
import sys
import weakref
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from neurosim.cells._torch_tap import LayerTap
from neurosim.core._cell import STIMULUS, Cell, Input
from neurosim.core._population import Population
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array
from neurosim.numerics._sampling import ShiftedMaps
from neurosim.plumbing._extras import import_extra
from neurosim.plumbing._rules import Rule, brief

_COLOURS = (Input("red"), Input("green"), Input("blue"))

#: The engine asks for a wide layer in several teams. They share a pass while its batch lives.
_passes: dict[Any, list[Array]] = {}


def torch_layer(
    module: Any,
    layer: str = "",
    *,
    mean: float | Sequence[float] | None = None,
    std: float | Sequence[float] | None = None,
    call: int | None = None,
) -> Population:
    """Put a layer of a PyTorch model under the electrode. It needs the extra ``torch``.

    The layer's stride and fields are measured now, and its weights are read afresh at every call.
    It runs in evaluation mode, and no further than the layer. It has gradients only within
    `to_torch`.

    Parameters
    ----------
    module : torch.nn.Module
        Takes (batch, channel, y, x) images of any size. They are in colour unless its first
        convolution has one input channel, or it begins with a `to_torch` that sees no colour.
    layer : str
        As ``module.named_modules()`` lists it; by default the whole module. It must give
        (batch, channel, y, x), or (batch, feature).
    mean, std : float or three floats, optional
        The module is given ``(luminance − mean) / std``. By default they come from its
        ``pretrained_cfg``, as timm's models have, or else are 0 and 1.
    call : int, optional
        Which call to read, if the forward pass calls the layer several times, as a recurrent
        network does: 0 is the first, and -1 the last. By default the first, with a warning.

    Returns
    -------
    Population
        Along ``cell_channel``, on a grid of the layer's stride. Each unit lies at the centre of
        its field, or half a pixel up and left of it if the field is an even number wide.

    See Also
    --------
    FunctionCell : Any function of an image, as a cell.
    to_torch : The other way round, a cell as a PyTorch module.

    Examples
    --------
    Each unit of this layer averages 2×2 pixels, so its map has a sample at every other pixel.

    >>> import torch
    >>> layer = ns.torch_layer(torch.nn.AvgPool2d(2))
    >>> response = layer(ns.stimuli.uniform(ns.Grid((8, 8)), mean=0.25))
    >>> response.x.values.tolist(), float(response.mean())
    ([-4, -2, 0, 2], 0.25)
    """
    if not isinstance(module, import_extra("torch", "torch").nn.Module):
        raise TypeError(f"torch_layer.module must be a torch.nn.Module (got {brief(module)})")
    layer = Rule(str).check("torch_layer.layer", layer)
    call = Rule(int | None).check("torch_layer.call", call)
    tap = LayerTap(module, layer, mean, std, call)
    channels = range(tap.geometry.channels)
    return Population.from_cells([TorchChannel(tap, n) for n in channels], channel=channels)


def is_module_type(kind: Any) -> bool:
    """Say whether something is a class of PyTorch models, without importing PyTorch."""
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(kind, type) and issubclass(kind, torch.nn.Module)


class TorchChannel(Cell):
    """One channel of a `torch_layer`. It cannot be saved, since a file never holds code."""

    tap: LayerTap
    channel: int = parameter(at_least=0)

    defers_shifts = True
    together = True

    @property
    def inputs(self) -> tuple[Cell, ...]:
        return _COLOURS if self.tap.planes == 3 else (STIMULUS,)

    @property
    def reach(self) -> float:
        return self.tap.geometry.reach

    @property
    def stride(self) -> int:
        return self.tap.geometry.stride or 1

    def respond(self, *planes: Any) -> Array:
        own = _shared_pass(self.tap, self.channel, planes)
        return own if self.tap.geometry.stride else np.broadcast_to(own, planes[0].shape)

    @classmethod
    def respond_together(
        cls, cells: Sequence[Self], inputs: Sequence[tuple[Any, ...]]
    ) -> list[Array]:
        # In turn, since the first makes the pass that the others read.
        return [cell.respond(*planes) for cell, planes in zip(cells, inputs, strict=True)]

    def _shortcuts(self) -> dict[str, Any]:
        return {"symmetric": False}  # nothing is known of the layer's weights


def _shared_pass(tap: LayerTap, channel: int, planes: Sequence[Any]) -> Array:
    """Return a channel's maps for some planes, from one pass over all that the engine holds."""
    if not all(isinstance(each, ShiftedMaps) for each in planes):
        return tap.maps(planes)[:, channel]
    stride, reach = tap.geometry.stride, tap.geometry.reach
    kept = [slice(None)] * 2
    placings = {(plane.whole.shape, plane.window, plane.down, plane.right) for plane in planes}
    are_alike = len(placings) == 1 and not (planes[0].down or planes[0].right)
    # Channels that are read at different places have different windows on the same planes.
    if stride and math.isfinite(reach) and are_alike:
        top, left, height, width = planes[0].window
        _, rows, columns = planes[0].whole.shape
        kept = [
            slice(start // stride, (start + size - 2 * int(reach)) // stride)
            for start, size in ((top, height), (left, width))
        ]
        top, left = top % stride, left % stride
        planes = [p._replace(window=(top, left, rows - top, columns - left)) for p in planes]
    key = (tap, *((id(each.whole), *each[1:]) for each in planes))
    if key not in _passes:
        _passes[key] = list(tap.maps(planes).swapaxes(0, 1))
        for each in planes:
            weakref.finalize(each.whole, _passes.pop, key, None)
    return _passes[key][channel][:, *kept]
