"""Recognising the ways in which a table of trials marks those that showed no stimulus."""

import re

import numpy as np
import xarray as xr

from neurosim.analysis._units import degrees_in, quantity, stimulus_kind
from neurosim.numerics._arrays import Array

#: Numbers that labs write for the blank in a column of stimuli, and further ones for angles.
BLANK_CODES = (-1, -99, -999, -1000, -9999)
BLANK_ANGLE_CODES = (*BLANK_CODES, 999, 1000, 9999)
_FLAG = re.compile(r"(is_?)?blank(_?(screen|sweep|trial))?")
#: Any other column may say "blank" of something else, such as the trial before.
_KIND_OF_TRIAL = re.compile(r"((stim(ulus)?|trial)_?)?(type|kind|name|class)|stim(ulus)?|condition")
_YES, _NO = {"1", "1.0", "true", "yes"}, {"0", "0.0", "false", "no", "", "nan"}
_COARSE_STEP = 5  # degrees; among angles that are closer, −1 may well be one of them


def flagged_as_blank(column: xr.DataArray) -> Array:
    """Mark the trials that a column such as ``is_blank`` or ``stimulus_type`` calls blank."""
    texts = np.char.lower(np.char.strip(column.values.astype(str)))
    name = quantity(column.name)
    if _FLAG.fullmatch(name) and set(texts) <= _YES | _NO:
        return np.isin(texts, list(_YES))
    if _KIND_OF_TRIAL.fullmatch(name):
        return texts == "blank"
    return np.zeros(column.shape, bool)


def blank_code(column: xr.DataArray) -> float | None:
    """Return a value such as −1 or 999 that cannot be one of a column's angles, if it has one."""
    if stimulus_kind(column) not in ("direction", "orientation") or column.dtype.kind not in "iuf":
        return None
    values = np.unique(column.values[np.isfinite(column.values)]).astype(float)
    is_suspect = np.isin(values, BLANK_ANGLE_CODES) | (abs(values) > 360)
    if is_suspect.sum() != 1 or len(values) < 3:
        return None
    code = float(values[is_suspect][0])
    angles = degrees_in(column) * values[~is_suspect]
    step = np.diff(angles).min()
    if not step >= _COARSE_STEP:
        return code if code in BLANK_ANGLE_CODES and abs(code) > 360 else None
    # An angle that continues the series, as 390 does after 330 and 360, was shown.
    steps_away = (degrees_in(column) * code - angles[0]) / step
    if abs(steps_away - round(steps_away)) < 0.01 and abs(code) < 720:
        return None
    # Among uneven angles on both sides of 0, as around a boundary, −1 may have been shown too.
    is_even = np.allclose(np.diff(angles), step, rtol=0.05)
    return code if is_even or angles[0] >= 0 or abs(code) > 360 else None
