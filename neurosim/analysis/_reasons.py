"""The coordinate ``reason``, which says why a result is undefined."""

from typing import Any, TypeVar

import numpy as np
import xarray as xr

Result = TypeVar("Result", xr.DataArray, xr.Dataset)

_BETWEEN = " | "


class Reasons(xr.Variable):
    """Texts that `xarray.merge` joins. It would refuse two measures that fail for different causes.

    A merge asks whether two coordinates have `no_conflicts`, and then fills one from the other.
    """

    __slots__ = ()

    def to_base_variable(self) -> "Reasons":
        return self.copy(deep=False)  # xarray asks this of every coordinate that it is given

    def no_conflicts(self, other: Any, equiv: Any = None) -> bool:
        return bool(other.dtype.kind in "OU") or super().no_conflicts(other)

    def fillna(self, value: Any) -> xr.Variable:
        if not isinstance(value, xr.Variable):
            return super().fillna(value)
        sizes = {**self.sizes, **value.sizes}
        first, second = (each.set_dims(sizes).values for each in (self, value))
        joined = []
        for texts in zip(first.flat, second.flat, strict=True):
            causes = dict.fromkeys(_BETWEEN.join(texts).split(_BETWEEN))
            joined.append(_BETWEEN.join(filter(None, causes)))
        return Reasons(list(sizes), np.array(joined, str).reshape(first.shape))


def mergeable(result: Result) -> Result:
    """Let a result that has a ``reason`` be merged with others."""
    if "reason" not in result.coords or "reason" in result.dims:
        return result
    reason = result["reason"]
    return result.assign_coords(reason=Reasons(reason.dims, reason.values, reason.attrs))
