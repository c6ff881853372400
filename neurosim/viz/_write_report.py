"""`write_report`, which chooses the page for a result."""

import os
from collections.abc import Mapping
from pathlib import Path

import xarray as xr

from neurosim.fitting import Fit, Fits
from neurosim.protocols.rig._subject import Model
from neurosim.viz._fit_report import write_fit_page
from neurosim.viz.report._page import write_battery_page


def write_report(
    results: xr.DataTree | Fit | Fits,
    path: str | os.PathLike[str],
    models: Model | Mapping[str, Model] | None = None,
) -> None:
    """Write the result of `~neurosim.protocols.characterize` or `~neurosim.fit` as one HTML page.

    The page needs no other file. For characterized models, its first screen has each one's
    receptive field, its key numbers among macaque cells, and its verdicts. Each verdict links to
    its curve, on which the criterion is drawn. For fits, it is the page of ``neurosim fit``.

    Parameters
    ----------
    results : xarray.DataTree, Fit or Fits
        What `~neurosim.protocols.characterize` or `~neurosim.fit` returned.
    path : path
        The HTML file to write.
    models : optional
        What was characterized, which adds the wiring diagrams.

    See Also
    --------
    neurosim.protocols.characterize : The measures and verdicts that the page shows.
    plot : One result as a Matplotlib figure.

    Examples
    --------
    >>> import pathlib, re
    >>> models = {"gabor": ns.GaborCell(1.5, rectify=True)}
    >>> results = ns.protocols.characterize(models, phenomena="orientation selectivity, edges")
    >>> ns.viz.write_report(results, "report.html")
    >>> page = pathlib.Path("report.html").read_text("utf-8")
    >>> re.findall("gabor <span>(.*)</span>", page)
    ['is an oriented cell']
    """
    if isinstance(results, Fit | Fits):
        if models is not None:
            raise TypeError("write_report takes no models with a fit, which has its own")
        write_fit_page(results, "the recording", Path(path))
    elif isinstance(results, xr.DataTree) and results.attrs.get("protocol") == "characterize":
        write_battery_page(results, Path(path), models)
    else:
        raise TypeError("write_report takes the result of protocols.characterize, or of fit")
