"""The plot of a normalization pool's weights."""

import numpy as np
import xarray as xr

from neurosim.core._source import PREFIX
from neurosim.viz._canvas import Canvas
from neurosim.viz._style import slices

_MOST_MAPS = 24


def plot_weights(canvas: Canvas, weights: xr.DataArray) -> None:
    """Draw each cell's weights over position, summed over its pool, then against separation."""
    maps = weights.sum([dim for dim in weights.dims if str(dim).startswith("pool_")])
    cells = list(slices(maps, [dim for dim in maps.dims if str(dim).startswith(PREFIX)]))
    if len(cells) > _MOST_MAPS:
        raise ValueError(f"that would be {len(cells)} maps; select some cells first, with .sel()")
    *squares, profile = canvas.panels(
        len(cells) + 1, (2.3, 2.3), columns=max(2, min(maps.shape[-3:][0] + 1, 7))
    )
    steps = np.hypot(maps["dy"].values[:, None], maps["dx"].values)
    distances, ring = np.unique(steps.round(6), return_inverse=True)
    for axes, (where, title) in zip(squares, cells, strict=True):
        own = maps[where]
        half = (own.sizes["dx"] / 2) * float(own["step"])
        axes.imshow(
            own, cmap="hot", vmin=0, vmax=float(maps.max()), extent=(-half, half, -half, half)
        )
        axes.set_title(title.replace(", ", "\n"), fontsize="small")
        means = np.bincount(ring.ravel(), own.values.ravel()) / np.bincount(ring.ravel())
        profile.plot(distances * float(own["step"]), means, ".-", linewidth=0.8)
    squares[0].set(xlabel="x (px)", ylabel="y (px)")
    profile.set(xlabel="separation (px)", ylabel="mean weight")
