"""The PyTorch module that `neurosim.to_torch` returns."""

import contextlib
import functools
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

from neurosim.cells.surround._normalization import with_fixed_spacings
from neurosim.core._editing import Path
from neurosim.core._free_parameters import free_parameter
from neurosim.core._network import Network
from neurosim.core._population import Population, is_table
from neurosim.core._recording import require_in_view
from neurosim.core._source import Source, finest_stride, members, on_grid
from neurosim.core._spelling import described
from neurosim.core._wiring import sees_colour
from neurosim.engine._box import Box
from neurosim.gradients._parameters import Trainable
from neurosim.gradients._running import Presentation, on_tensors
from neurosim.gradients._training import Training

_LONGEST_REPR = 200  # characters
_MOST_SHOWN = 8  # values of one free parameter


class ModelModule(torch.nn.Module):
    """A neurosim model that takes and gives tensors; see `neurosim.to_torch`."""

    def __init__(
        self,
        model: Source | Network,
        free: Mapping[str, str | None],
        frame_rate: float | None,
        position: tuple[float, float] | None,
    ) -> None:
        super().__init__()
        self._model, self._position = model, position
        self._interval = 1 / frame_rate if frame_rate else None
        self._sources = _recorded(model, position)
        self._names: list[str] = []
        self._training: Training | None = None
        if free:
            self._set_free(free)
        self.eval()  # both modes are the same, and some clients warn of the other

    def forward(self, images: Tensor) -> Tensor | dict[str, Tensor]:
        """Respond to (N, C, H, W) luminance, or to (N, C, T, H, W) given a ``frame_rate``."""
        if torch.jit.is_tracing():
            raise RuntimeError("a neurosim model cannot be traced; save module.to_model() instead")
        if torch.compiler.is_compiling():  # the engine plans in Python, so it is left as it is
            return torch.compiler.disable(self._responses)(images)
        return self._responses(images)

    def _responses(self, images: Tensor) -> Tensor | dict[str, Tensor]:
        shown = Presentation(self._as_movies(images), self._interval, self._window(images))
        if self._training:
            responses = self._training.responses(self._stored(), shown)
        else:
            responses = on_tensors(self._sources, shown)
        results = []
        for maps in responses:
            if self._interval:
                maps = maps.unflatten(0, (len(images), -1)).transpose(1, 2).contiguous()
            if self._position is not None:
                maps = maps[..., 0, 0]
            results.append(maps.to(images.dtype) if images.is_floating_point() else maps)
        if isinstance(self._model, Network) and len(results) > 1:
            return dict(zip(self._model.outputs, results, strict=True))
        return results[0]

    @property
    def in_channels(self) -> int:
        """3 if the model sees colour, and otherwise 1, though either takes both kinds of image."""
        return 3 if sees_colour(self._model) else 1

    def to_model(self) -> Any:
        """Return the ordinary cell, population or network, with the values that it has now."""
        if not self._training:
            return self._model
        values = self._training.values(self._stored())
        if (values == self._training.start).all():
            return self._model
        return self._training.with_values(values)

    def extra_repr(self) -> str:
        if not self._training:
            return described(self._model, _LONGEST_REPR)
        with contextlib.suppress(ValueError):  # a module is printed even if training has diverged
            self._training.values(self._stored())
        lines = [type(self._model).__name__]
        for trainable, stored in zip(self._training.trainables, self._stored(), strict=True):
            shown = "..."
            if not stored.is_meta:
                values = trainable.as_tensor(stored.detach().cpu(), torch.float64).tolist()
                shown = ", ".join(f"{value:.4g}" for value in values[:_MOST_SHOWN])
                if len(values) > _MOST_SHOWN:
                    shown += f", ... ({len(values)} values)"
            lines.append(f"free {trainable.name}: {shown}")
        return "\n".join(lines)

    def _save_to_state_dict(self, *arguments: Any) -> None:
        if self._training:  # the last step may have left values that the model refuses
            self._training.values(self._stored())
        super()._save_to_state_dict(*arguments)

    def _load_from_state_dict(self, state: Mapping[str, Any], prefix: str, *others: Any) -> None:
        if self._training:
            loaded = []
            for name, own in zip(self._names, self._stored(), strict=True):
                given = state.get(prefix + name)
                if not isinstance(given, Tensor) or given.shape != own.shape:
                    given = own  # PyTorch reports it
                loaded.append(given.detach().to(own.dtype, copy=True))
            self._training.resume_from(loaded)
        super()._load_from_state_dict(state, prefix, *others)

    def _set_free(self, free: Mapping[str, str | None]) -> None:
        trainables = [Trainable(n, *free_parameter(self._model, n, free[n])) for n in free]
        paths: list[Path] = []
        for trainable in trainables:
            for number in trainable.numbers:
                paths += number.paths
        if len(set(paths)) < len(paths):
            raise ValueError(f"to_torch.free names one parameter twice (got {list(free)})")
        for each in trainables:
            name = each.stored_name
            while hasattr(self, name):  # such as half, which is a method of every module
                name += "_"
            stored = each.stored(each.start).reshape(each.shape)
            self.register_parameter(name, torch.nn.Parameter(stored))
            self._names.append(name)
        recorded = functools.partial(_recorded, position=self._position)
        # A default spacing is rounded from a size, so it would jump as that size is trained.
        model = with_fixed_spacings(self._model)
        self._training = Training(model, trainables, recorded, self._interval)

    def present_sources(self) -> list[Source]:
        """Return the sources as they are wired now, for `torch_layer` to measure."""
        if not self._training:
            return self._sources
        self._training.values(self._stored())
        return self._training.running

    def _stored(self) -> list[Tensor]:
        return [getattr(self, name) for name in self._names]

    def _as_movies(self, images: Tensor) -> Tensor:
        """Check the images, and return them as (N, C, T, H, W) luminance."""
        if not isinstance(images, Tensor):
            raise TypeError(
                f"the module takes a tensor (got {type(images).__name__}); convert a NumPy array "
                "with torch.from_numpy"
            )
        if images.is_complex():
            raise TypeError(f"the module takes a tensor of real numbers (got {images.dtype})")
        if not images.numel():
            raise ValueError(f"the batch of images is empty (got shape {tuple(images.shape)})")
        dims = "(N, C, T, H, W)" if self._interval else "(N, C, H, W)"
        if images.ndim != len(dims.split()) or images.shape[1] not in (1, 3):
            advice = ""
            if images.ndim == 5 and not self._interval:
                advice = "; for movies, give to_torch a frame_rate"
            raise ValueError(
                f"the module takes {dims} luminance, with 1 channel or with red, green and blue "
                f"(got shape {tuple(images.shape)}){advice}"
            )
        if images.dtype in (torch.uint8, torch.uint16):
            images = images.float() / torch.iinfo(images.dtype).max
        if images.dtype != torch.float64:
            images = images.float()
        return images if self._interval else images[:, :, None]

    def _window(self, images: Tensor) -> Box:
        """Return the pixels to record at. For a position, the cells have been moved there."""
        box = Box.of_image(*images.shape[-2:])
        if self._position is None:
            return box
        x, y = self._position
        if not (box.left <= x <= box.right - 1 and box.top <= -y <= box.bottom - 1):
            raise ValueError(
                f"to_torch.position lies outside images of {box.shape[0]} × {box.shape[1]} pixels "
                f"(got {self._position})"
            )
        for output in filter(is_table, _outputs(self._model)):
            require_in_view(output, -y - box.top, x - box.left, box.shape)
        return Box(0, 1, 0, 1)


def _outputs(model: Source | Network) -> list[Source]:
    return list(model.outputs.values()) if isinstance(model, Network) else [model]


def _recorded(model: Source | Network, position: tuple[float, float] | None) -> list[Source]:
    """Return each output with its members on one grid, and with any position at the origin."""
    sources = []
    for output in _outputs(model):
        source = on_grid(output, finest_stride(output))
        if position is not None and any(position):
            source = Population.from_cells(cell.shifted(*position) for cell in members(source))
        sources.append(source)
    return sources
