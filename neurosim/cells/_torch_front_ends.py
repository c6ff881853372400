"""The modules from `neurosim.to_torch` within a network that is recorded from."""

import sys
from typing import Any


def is_front_end(module: Any) -> bool:
    """Say whether something came from `to_torch`, without importing PyTorch."""
    defining = sys.modules.get("neurosim.gradients._module")
    return defining is not None and isinstance(module, defining.ModelModule)
