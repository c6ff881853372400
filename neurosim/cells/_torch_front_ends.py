"""The modules from `neurosim.to_torch` within a network that is recorded from."""

import contextlib
import functools
import math
import sys
from collections.abc import Iterator, Mapping
from typing import Any

from neurosim.core._source import all_nodes, finest_stride
from neurosim.engine._graph import with_afferents
from neurosim.plumbing._extras import import_extra


def is_front_end(module: Any) -> bool:
    """Say whether something came from `to_torch`, without importing PyTorch."""
    defining = sys.modules.get("neurosim.gradients._module")
    return defining is not None and isinstance(module, defining.ModelModule)


def front_end_reach(front_end: Any) -> float:
    """Return how far a front end sees with the values that it has now, if that is known."""
    sources = front_end.present_sources()
    # A coarser grid is tied to the image's middle, so such a model needs the whole image.
    if any(node.stride > 1 for node in with_afferents(all_nodes(sources))):
        return math.inf
    return max(source.total_reach for source in sources)


def require_full_resolution(front_end: Any) -> None:
    """Refuse a front end with a stride, whose units move as the size of the image changes."""
    if max(map(finest_stride, front_end.present_sources())) > 1:
        raise ValueError(
            "its front end has a stride, so its units have no fixed places; give to_torch cells "
            "of stride 1, and subsample in PyTorch"
        )


@contextlib.contextmanager
def nans_kept_within(reaches: Mapping[Any, float]) -> Iterator[None]:
    """Make a NaN spread through each front end just as far as its reach.

    Fields are measured by following NaNs, which its Fourier transforms would spread everywhere.
    """
    with contextlib.ExitStack() as hooks:
        for front_end, reach in reaches.items():
            hook = functools.partial(_with_nans_in_reach, reach)
            hooks.enter_context(front_end.register_forward_hook(hook, with_kwargs=True))
        yield


def _with_nans_in_reach(reach: float, module: Any, args: Any, kwargs: Any, output: Any) -> Any:
    if isinstance(output, dict):
        return {n: _with_nans_in_reach(reach, module, args, kwargs, output[n]) for n in output}
    images = args[0] if args else kwargs["images"]
    if not images.isnan().any():
        return output
    gives_maps = images.ndim == output.ndim == 4 and images.shape[2:] == output.shape[2:]
    if math.isinf(reach) or not gives_maps:
        return output * math.nan
    max_pool = import_extra("torch", "torch").nn.functional.max_pool2d
    radius = math.ceil(reach)
    spoilt = images.isnan().any(1, keepdim=True).float()
    spoilt = max_pool(spoilt, (2 * radius + 1, 1), stride=1, padding=(radius, 0))
    spoilt = max_pool(spoilt, (1, 2 * radius + 1), stride=1, padding=(0, radius))
    return output.nan_to_num().masked_fill(spoilt > 0, math.nan)
