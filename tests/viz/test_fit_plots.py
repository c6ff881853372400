"""Plots and reports of fitted cells."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import neurosim as ns
from neurosim.viz import _fit_report


def test_labels_of_the_images_are_not_taken_for_the_parts_of_a_readout(tmp_path, monkeypatch):
    monkeypatch.setattr(_fit_report, "_TUNING", {})  # which spares simulating the curves
    random = np.random.default_rng(0)
    labels = dict.fromkeys(["pool", "share", "time_course"], ("image", np.arange(200) % 2))
    images = xr.DataArray(random.random((200, 4, 4)), labels, ("image", "y", "x"))
    fit = ns.fit("linear", images, random.poisson(np.exp(2 * images[:, 1, 1])))

    assert len(ns.plot(fit, Figure()).axes) == 3  # the prediction, filter and nonlinearity
    ns.viz.write_report(fit, tmp_path / "report.html")
    assert "<h3>Parameters</h3>" in (tmp_path / "report.html").read_text("utf-8")
