"""However a lab marks its blank trials, they never pass for a stimulus."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sessions import DIRECTIONS, lobes, schedule, train

from neurosim.analysis import align_spikes, psth, spike_responses, unit_table
from neurosim.analysis.spikes._blanks import blank_code

TABLE = schedule(10, direction=[*DIRECTIONS, np.nan])
IS_BLANK = TABLE.direction.isna()
TRAINS = {
    "untuned": train(TABLE, 30.0 * ~IS_BLANK),
    "tuned": train(TABLE, np.nan_to_num(40 * lobes(TABLE.direction, 345)), seed=1),
}
AT_ZERO = TABLE.fillna(0)
MARKED = {
    "-1": TABLE.fillna(-1),
    "999": TABLE.fillna(999),
    "361": TABLE.fillna(361),
    "is_blank": AT_ZERO.assign(is_blank=IS_BLANK.astype(int)),
    "blank": AT_ZERO.assign(blank=IS_BLANK),
    "sf": AT_ZERO.assign(sf=0.04 * ~IS_BLANK),
    "stim_type": AT_ZERO.assign(stim_type=np.where(IS_BLANK, "Blank", "grating")),
}


def measured(table):
    return unit_table(align_spikes(TRAINS, table, 1))


@pytest.fixture(scope="module")
def expected():
    units = measured(TABLE)
    assert (units.q_tuned < 0.05).tolist() == [False, True]
    np.testing.assert_allclose(units.spontaneous_rate, 5, atol=2)
    return units


@pytest.mark.parametrize("way", MARKED)
def test_each_usual_mark_gives_the_table_that_nan_gives(way, expected):
    pd.testing.assert_frame_equal(measured(MARKED[way]), expected)


def test_a_column_about_the_trial_before_marks_no_blank(expected):
    previous = np.where(np.roll(IS_BLANK, 1), "blank", "grating")
    units = unit_table(align_spikes(TRAINS, TABLE.assign(previous=previous), 1), states=[])
    assert units.trials.tolist() == expected.trials.tolist()


@pytest.mark.parametrize(
    ("angles", "code"),
    [
        ([-1, 0, 45, 90, 135], -1),
        ([-90, -45, -1, 0, 45], -1),
        ([-1, 0, 10, 45, 90], -1),
        ([0, 1, 2, 3, 999], 999),
        ([-2, -1, 0, 1, 2], None),
        ([-1, 0, 1, 2, 3], None),
        ([-40, -10, -1, 10, 40], None),
        ([-1, 29, 59, 89], None),
        ([-99, -54, -9, 36], None),
        ([300, 330, 360, 390], None),
    ],
)
def test_an_angle_that_fits_the_series_is_no_code(angles, code):
    assert blank_code(xr.DataArray(angles, name="orientation")) == code


def test_tuning_curves_warn_of_a_code_and_the_advice_works():
    trials = align_spikes(TRAINS, MARKED["-1"], 1)
    with pytest.warns(UserWarning, match=r"blank=\{'direction': -1\}"):
        spike_responses(trials)
    curves = spike_responses(trials, blank={"direction": -1})
    np.testing.assert_array_equal(curves.direction, DIRECTIONS)


def test_the_advice_for_a_psth_with_blanks_works():
    trials = align_spikes(TRAINS, TABLE, 1)
    with pytest.raises(ValueError, match=r"trials.sel\(trial=trials\['direction'\].notnull\(\)\)"):
        psth(trials)
    assert psth(trials.sel(trial=trials["direction"].notnull())).sizes["direction"] == 12
