"""Running a PyTorch module as far as one of its layers: arrays in, arrays out."""

import contextlib
import functools
import math
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from neurosim.cells._torch_front_ends import (
    front_end_reach,
    is_front_end,
    nans_kept_within,
    require_full_resolution,
)
from neurosim.cells._torch_geometry import REFUSALS, measure_geometry
from neurosim.numerics._arrays import Array, DuckArray
from neurosim.numerics._sampling import cut_out
from neurosim.plumbing._extras import import_extra
from neurosim.plumbing._rules import Rule, brief, is_sequence, unknown_name

_BATCH_PIXELS = 2**17  # in one forward pass; more would only fill memory with activations
_COUNTING_SIDE = 224  # pixels, which even most classifiers of one image size take
#: What PyTorch says when a linear layer, or a reshape, meets a map of another size.
_SIZE_COMPLAINTS = ("shapes cannot be multiplied", "is invalid for input of size")
_one_pass_at_a_time = threading.RLock()  # a hook and the mode belong to the whole module


class _Reached(BaseException):
    """Ends a forward pass at the layer, past any handler of the model's own."""


class LayerTap:
    """A module, the layer that is read, and how images are prepared for it."""

    def __init__(
        self, module: Any, layer: str, mean: Any, std: Any, call: int | None = None
    ) -> None:
        self.module, self.layer = module, layer
        layers = dict(module.named_modules(remove_duplicate=False))
        if layer not in layers:
            names = filter(None, layers)  # the module itself has no name
            raise ValueError(unknown_name(type(module).__name__, "layer", layer, names))
        widths = (each.in_channels for each in layers.values() if hasattr(each, "in_channels"))
        front_ends = [each for each in module.modules() if is_front_end(each)]
        # A colour front end would take grey images without complaint, wherever it stands.
        needs_colour = any(each.in_channels == 3 for each in front_ends)
        self.planes = 1 if next(widths, 3) == 1 and not needs_colour else 3
        own = getattr(module, "pretrained_cfg", None)
        own = own if isinstance(own, Mapping) else {}
        self.mean = self._per_plane("mean", own.get("mean", 0) if mean is None else mean, None)
        self.std = self._per_plane("std", own.get("std", 1) if std is None else std, 0)
        self._reaches = {each: front_end_reach(each) for each in front_ends}
        try:
            with _same_random_state(), nans_kept_within(self._reaches):
                self.call = self._chosen_call(call)
                self.geometry = measure_geometry(lambda images: self.forward(images[:, None]))
            if self.geometry.stride:
                for front_end in front_ends:
                    require_full_resolution(front_end)
        except REFUSALS as error:
            cause = str(error)
            if any(words in cause for words in _SIZE_COMPLAINTS):
                cause = f"it needs images of one fixed size, as after a Flatten ({cause})"
            raise ValueError(
                f"cannot record {self}: {cause}; choose another layer, or wrap the model in a "
                "FunctionCell"
            ) from error

    def __repr__(self) -> str:
        return f"{type(self.module).__name__}.{self.layer}".rstrip(".")

    def forward(self, images: Any) -> Array:
        """Return the layer's (batch, channel, y, x) output for (batch, plane, y, x) luminance.

        The arrays of `neurosim.to_torch` keep their gradient, their precision and their device.
        """
        torch = import_extra("torch", "torch")
        given = (images - self.mean) / self.std
        if isinstance(images, DuckArray):
            output = self._output(functools.partial(self._run_like_input, given.tensor))
            return type(given)(output.to(given.tensor.dtype))
        output = self._output(functools.partial(self._run, given))
        return output.to("cpu", torch.promote_types(output.dtype, torch.float32)).numpy(force=True)

    def maps(self, planes: Sequence[Any]) -> Array:
        """Return every channel's responses within the margin of some (frame, y, x) planes."""
        _, stride, first, reach, multiple, mixes_images = self.geometry
        if math.isfinite(reach):
            self._require_same_fields()
        arrays = [cut_out(plane) for plane in planes]
        margin = 0 if math.isinf(reach) else int(reach)
        frames, *shape = arrays[0].shape
        padding, read, kept = [(0, 0)] * 4, [slice(None)] * 2, [slice(None)] * 4
        for axis in (0, 1):
            if not stride:  # the layer has one unit for the whole image, so nothing is cut
                break
            # Padding puts a unit on the first wanted pixel. No unit with a bounded field sees it.
            ahead = max(first[axis] - margin, (first[axis] - margin) % stride)
            behind = ahead if math.isinf(reach) else 0
            side = math.ceil((ahead + shape[axis] + behind) / multiple) * multiple
            padding[2 + axis] = (ahead, side - ahead - shape[axis])
            start = (margin + ahead - first[axis]) // stride
            count = (shape[axis] - 2 * margin) // stride
            kept[2 + axis] = slice(start, start + count)
            if math.isfinite(reach):  # no unit sees past the last one's field
                read[axis] = slice((count - 1) * stride + 2 * margin + 1)
        batch = 1 if mixes_images else max(_BATCH_PIXELS // math.prod(shape), 1)
        parts = []
        for start in range(0, frames, batch):
            images = np.stack([each[start : start + batch, *read] for each in arrays], 1)
            parts.append(self.forward(np.pad(images, padding, "symmetric"))[*kept].copy())
        return np.concatenate(parts)

    def _require_same_fields(self) -> None:
        """Refuse to cut images to fields that a front end has outgrown in training."""
        for front_end, measured in self._reaches.items():
            if front_end_reach(front_end) > measured:
                raise ValueError(
                    f"the receptive fields of {self} have grown since they were measured; call "
                    "torch_layer again"
                )

    def _run(self, given: Array) -> None:
        """Run the module in its own precision and on its own device, without gradients."""
        torch = import_extra("torch", "torch")
        images = torch.from_numpy(given)
        like = next(self.module.parameters(), images)
        with torch.no_grad():
            self.module(images.to(like.device, like.dtype))

    def _run_like_input(self, images: Any) -> None:
        """Run the module with its weights in the images' precision, and on their device."""
        weights = {}
        for name, each in [*self.module.named_parameters(), *self.module.named_buffers()]:
            dtype = images.dtype if each.is_floating_point() else each.dtype
            if (each.device, each.dtype) != (images.device, dtype):
                weights[name] = each.to(images.device, dtype)
        if weights:
            import_extra("torch", "torch").func.functional_call(self.module, weights, images)
        else:
            self.module(images)

    @contextlib.contextmanager
    def _listening(self, read: Callable[[Any], None]) -> Iterator[None]:
        """Give each output of the layer to a function, while the module is in evaluation mode."""
        layer = self.module.get_submodule(self.layer)
        with (
            _one_pass_at_a_time,
            _evaluating(self.module),
            layer.register_forward_hook(lambda _layer, _inputs, output: read(output)),
        ):
            yield

    def _output(self, run: Callable[[], None]) -> Any:
        """Run the module as far as the chosen call of the layer, and return what that gives."""
        outputs = []

        def read(output: Any) -> None:
            outputs.append(output)
            if len(outputs) > self.call:
                raise _Reached

        with self._listening(read), contextlib.suppress(_Reached):
            run()
        if not outputs:
            raise ValueError("the forward pass never calls that layer")
        if len(outputs) <= self.call:
            raise ValueError(f"this forward pass calls that layer only {len(outputs)} time(s)")
        output = outputs[-1]
        is_tensor = import_extra("torch", "torch").is_tensor(output)
        if not is_tensor or output.ndim not in (2, 4):
            got = tuple(output.shape) if is_tensor else type(output).__name__
            raise ValueError(f"it must give (batch, channel, y, x) or (batch, feature) (got {got})")
        return output if output.ndim == 4 else output[..., None, None]

    def _chosen_call(self, call: int | None) -> int:
        """Count the layer's calls in a whole pass, and return the number of the one to read."""
        calls: list[None] = []
        black = np.zeros((1, self.planes, _COUNTING_SIDE, _COUNTING_SIDE), np.float32)
        # Later layers may need images of another size, and the probes will meet any earlier fault.
        with self._listening(lambda _: calls.append(None)), contextlib.suppress(Exception):
            self._run(black)
        count = len(calls)
        if call is None and count > 1:
            warnings.warn(
                f"the forward pass calls {self} {count} times, and the first is recorded; choose "
                f"with call=0 to call={count - 1}, or call=-1 for the last",
                stacklevel=4,
            )
        if call is not None and count and not -count <= call < count:
            raise ValueError(f"it is called {count} time(s), so there is no call={call}")
        return (call or 0) % max(count, 1)

    def _per_plane(self, name: str, given: Any, above: float | None) -> Array:
        rule = Rule(float, above=above)
        listed = given if is_sequence(given) else [given]
        values = [rule.check(f"torch_layer.{name}", each) for each in listed]
        if len(values) not in (1, self.planes):
            raise ValueError(
                f"torch_layer.{name} must be one number, or one for each of the module's "
                f"{self.planes} input channel(s) (got {brief(given)})"
            )
        return np.broadcast_to(np.array(values, np.float32), self.planes)[:, None, None]


@contextlib.contextmanager
def _evaluating(module: Any) -> Iterator[None]:
    """Switch modes through ``train``, which a model may override, and put each part's mode back."""
    modes = [(part, part.training) for part in module.modules()]
    try:
        module.eval()
        yield
    finally:
        for part, was_training in modes:  # each comes before its own parts
            if part.training != was_training:
                part.train(was_training)


@contextlib.contextmanager
def _same_random_state() -> Iterator[None]:
    """Probe a noisy layer alike every time, and leave the user's random numbers as they were."""
    torch = import_extra("torch", "torch")
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(0)
        yield
