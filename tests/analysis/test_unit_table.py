"""The table of units, against the truth of a simulation and against plain code."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.special import erf
from sessions import DIRECTIONS, lobes, schedule, train

import neurosim as ns
from neurosim.analysis import align_spikes, unit_table

TABLE = schedule(20)


def measured(trains, table=TABLE, before=0.5, **settings):
    return unit_table(align_spikes(trains, table, 1, before=before), **settings)


def holds(row, **truth):
    """Say whether each value is within about four standard errors of the truth."""
    return all(
        abs(row[name] - value) < row[f"{name}_upper"] - row[f"{name}_lower"] < max(value, 0.3)
        for name, value in truth.items()
    )


@pytest.fixture(scope="module")
def trains():
    tuned = train(TABLE, 40 * lobes(TABLE.direction, 120, opposite=0.4), latency=0.06)
    deaf = train(TABLE, seed=1)
    return {
        "tuned": tuned,
        "deaf": deaf,
        "lost": deaf[deaf < 240],
        "fading": train(TABLE, 0, np.linspace(20, 5, len(TABLE)), seed=2),
        "doubled": np.sort(np.concatenate([deaf, deaf[::10] + 0.001])),
        "silent": [],
        "suppressed": train(TABLE, 0, 3, seed=3).tolist() + (TABLE.onset - 0.25).repeat(5).tolist(),
    }


@pytest.fixture(scope="module")
def units(trains):
    return measured(trains)


def test_a_tuned_unit_gets_what_was_simulated(units):
    assert holds(
        units.loc["tuned"], preferred_direction=120, preferred_orientation=120, dsi=0.6 / 1.4
    )
    assert holds(units.loc["tuned"], half_width=34, latency=0.06, osi=0.95)
    assert units.index[units.q_tuned < 0.05].tolist() == ["tuned"]
    assert units.index[units.q_responsive < 0.05].tolist() == ["tuned", "suppressed"]
    assert units.index[units.suppressed].tolist() == ["suppressed"]
    assert units.attrs["units"]["latency"] == "s"


def test_units_without_a_response_have_reasons_and_no_numbers(units):
    for name in ("deaf", "silent"):
        assert units.loc[name, ["preferred_direction", "half_width", "dsi", "latency"]].isna().all()
    assert "the cell is silent" in units.reasons["silent"]


def test_units_that_were_held_badly_are_marked(units):
    assert units.presence_ratio[["deaf", "lost", "silent"]].tolist() == [1, 0.5, 0]
    assert units.drift["fading"] < -0.7 < -0.2 < units.drift["deaf"] < 0.2
    assert (
        units.refractory_violations["deaf"] < 0.02 < 0.08 < units.refractory_violations["doubled"]
    )


@pytest.mark.parametrize("name", ["tuned", "fading", "doubled"])
def test_the_values_are_those_of_plain_code(trains, units, name):
    spikes, row = np.asarray(trains[name]), units.loc[name]

    def within(start, stop):
        return [spikes[(spikes >= each + start) & (spikes < each + stop)] for each in TABLE.onset]

    table = TABLE.assign(
        rate=list(map(len, within(0, 1))), rest=[2 * len(each) for each in within(-0.5, 0)]
    )
    curve, rest = table.groupby("direction").rate.mean(), table.rest.mean()
    halves = table.groupby(["direction", table.groupby("direction").cumcount() % 2]).rate.mean()
    whole = table.rate + table.rest / 2
    departures = (whole - whole.groupby(table.direction).transform("mean")).round(6)
    turns = np.exp(1j * np.radians(curve.index))
    expected = {
        "spontaneous_rate": rest,
        "mean_rate": table.rate.mean(),
        "evoked_rate": curve.max() - rest,
        "reliability": halves.unstack().corr().iloc[0, 1],
        "osi_vector": abs(curve @ turns**2) / curve.sum(),
        "dsi_vector": abs(curve @ turns) / curve.sum(),
        "drift": stats.spearmanr(departures, table.onset).statistic,
        "refractory_violations": np.mean(
            np.concatenate(list(map(np.diff, within(-0.5, 1)))) < 0.0015
        ),
    }
    if name == "tuned":
        preferred, null, left, right = (
            curve[(curve.idxmax() + np.array([0, 180, 90, 270])) % 360] - rest
        )
        orthogonal = max((left + right) / 2, 0)
        expected["osi"] = (preferred - orthogonal) / (preferred + orthogonal)
        expected["dsi"] = (preferred - null) / (preferred + null)
    groups = [each for _, each in table.groupby("direction").rate]
    of_ranks, of_means = stats.kruskal(*groups).pvalue, stats.f_oneway(*map(np.sqrt, groups)).pvalue
    expected["p_tuned"] = min(of_ranks / 0.9, of_means / 0.1, 1)
    assert row[list(expected)].to_dict() == pytest.approx(expected, rel=1e-6)
    paired = stats.ttest_rel(table.rate, table.rest).pvalue
    assert row.p_responsive >= min(2 * paired, 2 * row.p_tuned, 1) * (1 - 1e-6)
    np.testing.assert_allclose(units.q_tuned, stats.false_discovery_control(units.p_tuned))


def test_states_have_rows_and_counters_and_covariates_do_not():
    table, random = (
        schedule(40, direction=DIRECTIONS, laser=["off", "on"]),
        np.random.default_rng(0),
    )
    table = table.assign(
        count=table.index,
        block=table.index // 24,
        pupil=random.random(len(table)),
        speed=random.poisson(8, len(table)) * 0.5,
        orientation=table.direction % 180,
        stimulus_id=table.direction // 30,
    )
    spikes = train(
        table, 24 * lobes(table.direction, opposite=1 / 3), 2 + 10 * (table.laser == "on")
    )
    units = measured([spikes], table)
    assert units.index.tolist() == [(0, "off"), (0, "on")]
    np.testing.assert_allclose(units.spontaneous_rate, [2, 12], atol=0.6)
    assert all(holds(row, dsi=0.5) for _, row in units.iterrows())
    assert set(units.attrs["ignored"]) == {
        "count",
        "block",
        "pupil",
        "speed",
        "orientation",
        "stimulus_id",
    }
    assert len(measured([spikes], table, states=[])) == 1


def test_each_stimulus_is_measured_at_the_best_of_the_others():
    contrasts, sizes = np.geomspace(0.02, 1, 7), np.geomspace(0.25, 16, 7)
    table = schedule(15, contrast=contrasts, diameter=sizes)

    def size_curve(diameter):
        return erf(diameter) ** 2 / (1 + 2 * erf(diameter / 5) ** 2)

    evoked = 90 * size_curve(table.diameter) * table.contrast**2 / (table.contrast**2 + 0.04)
    linear = 60 * table.contrast * size_curve(table.diameter)
    units = measured([train(table, evoked), train(table, linear)], table)
    assert holds(
        units.iloc[0], c50=0.2, suppression_index=1 - size_curve(16) / size_curve(sizes).max()
    )
    assert "c50: the response does not saturate" in units.reasons[1]


@pytest.mark.parametrize("blank", [np.nan, "blank", "null"])
def test_blank_trials_are_the_baseline_where_nothing_came_before(blank):
    table = schedule(20, direction=[*DIRECTIONS, -1])
    spikes = train(table, 30 * lobes(table.direction) * (table.direction >= 0))
    table["direction"] = [blank if each < 0 else each for each in table.direction]
    row = measured([spikes], table, before=0).iloc[0]
    assert row.spontaneous_rate == pytest.approx(5, abs=1.5)
    assert (row.trials, row.p_responsive < 1e-6, holds(row, preferred_direction=90)) == (
        240,
        True,
        True,
    )


def test_without_any_blank_nothing_is_said_of_a_response(trains):
    row = measured([trains["tuned"]], before=0).iloc[0]
    assert row[["spontaneous_rate", "evoked_rate", "p_responsive"]].isna().all()
    assert "before=" in row.reasons
    assert row.q_tuned < 1e-6


def test_named_stimuli_and_a_lone_flash():
    table = schedule(image=["cat", "dog", "hut"])
    spikes = train(table, 20 * (table.image == "dog"), latency=0.05)
    assert measured([spikes], table).preferred_image.tolist() == ["dog"]
    row = measured([spikes], table[["onset"]]).iloc[0]
    assert (np.isnan(row.p_tuned), row.p_responsive < 0.05) == (True, True)


def test_a_models_spikes_have_a_row_for_each_cell():
    time = xr.DataArray(t := np.arange(0, 1, 0.002), {"time": t})
    modulation = xr.DataArray([0, 1], {"cell_kind": ["complex", "simple"]})
    curve = xr.DataArray(60 * lobes(DIRECTIONS), {"direction": DIRECTIONS})
    rate = curve * (1 + modulation * np.cos(2 * np.pi * 4 * time))
    spikes = ns.protocols.spike_trains(rate.assign_attrs(units="spikes/s"))
    units = unit_table(spikes, temporal_frequency=4).set_index("cell_kind")
    assert holds(units.loc["simple"], f1_f0=1, preferred_direction=90)
    assert units.f1_f0_lower["complex"] == 0


def test_what_the_file_knew_is_kept_beside_our_own_columns(trains):
    trials = align_spikes([trains["deaf"]], TABLE, 1)
    known = {
        "depth": ("unit", [410.0]),
        "presence_ratio": ("unit", [0.7]),
        "blank": ("unit", ["x"]),
    }
    row = unit_table(trials.assign_coords(known)).iloc[0]
    assert row[["depth", "presence_ratio", "file_presence_ratio", "blank"]].tolist() == [
        410,
        1,
        0.7,
        "x",
    ]


def test_a_condition_that_cannot_be_crossed_is_named(trains):
    table = TABLE.assign(contrast=np.random.default_rng(0).integers(0, 11, len(TABLE)) / 20 + 0.1)
    with pytest.warns(UserWarning, match="differ in contrast.* pooled"):
        assert measured([trains["tuned"]], table).attrs["ignored"] == ["contrast"]


@pytest.mark.parametrize(
    ("given", "settings", "message"),
    [
        (lambda trials: trials[:, 0], {}, "no trials"),
        (ns.analysis.spike_responses, {}, "the trials themselves"),
        (lambda trials: trials, {"by": "directon"}, "did you mean 'direction'"),
        (lambda trials: trials, {"window": (0, 3)}, "not within the trials"),
        (lambda trials: trials, {"temporal_frequency": "hertz"}, "no condition 'hertz'"),
    ],
)
def test_bad_input_is_refused(trains, given, settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        unit_table(given(align_spikes([trains["deaf"]], TABLE, 1)), **settings)


def test_rows_do_not_depend_on_the_other_units(trains, units):
    alone = measured({"tuned": trains["tuned"]})
    own = [name for name in units if not name.startswith("q_")]
    pd.testing.assert_frame_equal(alone[own], units[own].loc[["tuned"]])


@pytest.mark.parametrize(("repeats", "expected"), [(4, 90), (0, np.nan)])
def test_directions_that_were_shown_unequally_do_not_pull_the_orientation(repeats, expected):
    table = TABLE[(TABLE.direction != 240) | (TABLE.groupby("direction").cumcount() < repeats)]
    row = measured([train(table, 40 * lobes(table.direction))], table).iloc[0]
    assert row.preferred_orientation == pytest.approx(expected, abs=4, nan_ok=True)


def test_two_opposite_directions_have_an_index_and_radians_need_their_label():
    table = schedule(40, direction=[0, 180])
    assert holds(
        measured([train(table, 30 * lobes(table.direction, 0, 1 / 3))], table).iloc[0], dsi=0.5
    )
    radians = TABLE.assign(direction=np.radians(TABLE.direction))
    spikes = [train(TABLE, 40 * lobes(TABLE.direction))]
    with pytest.raises(ValueError, match="looks like radians"):
        measured(spikes, radians)
    row = measured(spikes, radians.rename(columns={"direction": "direction (rad)"})).iloc[0]
    assert holds(row, preferred_direction=np.pi / 2, half_width=34)


def test_a_cat_lgn_cell_is_more_suppressed_than_its_retinal_input(data):
    path = data("cat-lgn/20150429_214_area-001.mat")
    spikes = ns.io.read_spikes(path, ["retina", "lgn"], time_units="s")
    table = ns.io.read_trials(path, onset="stimulus", diameter="values")
    units = unit_table(align_spikes(spikes, table, 2, before=0.5), temporal_frequency=4)
    assert units.suppression_index_lower["lgn"] > units.suppression_index_upper["retina"]
    assert units.f1_f0.between(1.4, 1.9).all()
    assert units.latency.between(0.01, 0.04).all()


def test_a_stimulus_of_any_name_is_found_and_a_measured_angle_is_none():
    table, random = schedule(8, bar=np.arange(8) * 2.5, contrast=[0.2, 1]), np.random.default_rng(0)
    table = table.assign(head_direction=random.uniform(0, 360, len(table)), epoch=table.index // 32)
    units = measured([train(table, 40 * np.exp(-((table.bar - 10) ** 2) / 18))], table)
    assert (units.attrs["stimuli"], units.attrs["ignored"]) == (
        ["bar"],
        ["head_direction", "epoch"],
    )
    assert all(holds(row, preferred_bar=10) for _, row in units.iterrows())


def drifting(phases, modulation=1.0, gains=1.0, seed=0):
    """Draw spikes to a 4 Hz grating. At full modulation the rate is a rectified sine."""
    random, times = np.random.default_rng(seed), np.arange(1000) / 1000
    wave = np.maximum(np.sin(8 * np.pi * times + np.radians(phases)[:, None]), 0)
    heights = 80 * gains * lobes(TABLE.direction)
    rates = heights[:, None] * (modulation * wave + (1 - modulation) / np.pi)
    trial, step = np.nonzero(random.random(rates.shape) < rates / 1000)
    return np.sort([*(TABLE.onset.values[trial] + times[step]), *train(TABLE, seed=seed)])


def test_a_simple_cell_is_not_called_complex_when_the_gratings_phase_varies():
    random = np.random.default_rng(0)
    fixed, varied = np.zeros(len(TABLE)), random.uniform(0, 360, len(TABLE))
    trains = {
        "simple": drifting(fixed),
        "with a fluctuating gain": drifting(fixed, gains=random.gamma(2, 0.5, len(TABLE))),
        "complex": drifting(varied, modulation=0),
        "random phase": drifting(varied),
        "two phases": drifting(180 * (varied > 180)),
    }
    units = measured(trains, temporal_frequency=4)
    np.testing.assert_allclose(units.f1_f0[:3], [np.pi / 2, np.pi / 2, 0], atol=0.25)
    assert units.f1_f0[3:].isna().all()
    assert units.reasons[3:].str.contains("phase of the response differs").all()


@pytest.mark.parametrize("measure", [unit_table, ns.analysis.spike_responses])
def test_a_window_that_holds_the_next_stimulus_is_warned_of(measure):
    trials = align_spikes(train(TABLE), TABLE, 3)
    with pytest.warns(UserWarning, match="a trial starts every 2 s") as caught:
        measure(trials)
    assert caught[0].filename == __file__
    measure(trials, (0.05, 2.05))


def test_a_duration_in_milliseconds_is_refused_at_once():
    with pytest.raises(ValueError, match="give duration= in seconds"):
        align_spikes(train(TABLE), TABLE, 1000)
