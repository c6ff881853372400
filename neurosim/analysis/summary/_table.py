"""`unit_table`: a row of rates, tests and measures for each unit."""

import collections
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from neurosim.analysis.spikes._conditions import By
from neurosim.analysis.spikes._sorting import BlankTime, Window
from neurosim.analysis.summary._design import Design
from neurosim.analysis.summary._findings import Findings, measure_state, quality
from neurosim.analysis.summary._recordings import Recording, TraceTrials, as_recording, batches
from neurosim.plumbing._progress import progress


def unit_table(
    trials: xr.DataArray,
    window: Window = None,
    *,
    by: By = None,
    states: By = None,
    blank: BlankTime = None,
    temporal_frequency: float | str | None = None,
) -> pd.DataFrame:
    """Test and measure every unit of a recording, to give a table with a row for each.

    Angles give the orientation selectivity index (OSI) and the direction selectivity index (DSI).
    The column ``osi`` is ``(preferred − orthogonal) / (preferred + orthogonal)``, and ``dsi`` is
    `direction_index`. With the response ``r`` at the angle ``θ``, ``osi_vector`` is
    ``|Σ r e^{2iθ}| / Σ r``, and ``dsi_vector`` is ``|Σ r e^{iθ}| / Σ r``.

    Parameters
    ----------
    trials : xarray.DataArray
        Spikes from `align_spikes` or `~neurosim.protocols.spike_trains`, or traces from
        `align_traces`.
    window : (float, float), optional
        The seconds of the response. By default from the onset to the end of the trial.
    by : str or list of str, optional
        The conditions that describe the stimulus. By default those that are named as one, such as
        ``direction``, ``contrast`` or ``size``, or else the one with the most values. Each is
        measured at the unit's best values of the others.
    states : str or list of str, optional
        Conditions such as ``running`` or ``laser``, each of whose values has its own row, baseline
        and measures. By default any other condition with a few values. Trial counters and
        continuous covariates are never taken as conditions.
    blank : (float, float) or dict, optional
        As for `spike_responses`. By default the time before the onsets, or else the trials that
        lack a stimulus value or have a contrast of 0.
    temporal_frequency : float or str, optional
        Of a drifting grating, for F1/F0: in hertz, or the condition that holds it. For spikes, by
        default a condition that is named so.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``unit``, and by any states. It has the rates; the tests ``p_responsive`` and
        ``p_tuned``, with the false discovery rates ``q_responsive`` and ``q_tuned`` over all the
        rows; the split-half ``reliability``; the measures that suit the stimuli, each with the 95%
        confidence interval ``_lower`` to ``_upper``; ``refractory_violations``, ``presence_ratio``
        and ``drift``; what the file knew of the unit; and the ``reasons`` for what is NaN. Its
        ``attrs`` give the ``units`` of the columns, the columns that came ``from_file``, the
        ``stimuli``, and the conditions that were ``ignored``.

    See Also
    --------
    spike_responses : Get the tuning curves themselves, from spikes.
    trace_responses : Get the tuning curves themselves, from traces.

    Examples
    --------
    >>> random = np.random.default_rng(0)
    >>> directions, onsets = np.arange(120) % 12 * 30, 1 + 2 * np.arange(120)
    >>> rates = 30 * np.exp(3 * (np.cos(np.radians(directions - 90)) - 1))
    >>> evoked = np.repeat(onsets, random.poisson(rates))
    >>> tuned = np.append(evoked + random.random(len(evoked)), random.uniform(0, 240, 900))
    >>> spikes = {"tuned": tuned, "deaf": random.uniform(0, 240, 900)}
    >>> trials = ns.analysis.align_spikes(spikes, onsets, 1, before=0.5, direction=directions)
    >>> table = ns.analysis.unit_table(trials)
    >>> (table.q_tuned < 0.05).tolist(), table.preferred_direction.round(-1).tolist()
    ([True, False], [90.0, nan])
    """
    recording = as_recording(trials)
    design = design_of(recording, window, by, states, blank, temporal_frequency)
    labels = recording.labels
    bins = (labels.attrs["stop"] - labels.attrs["start"]) / recording.step
    parts = []
    runs = batches(labels.sizes["unit"], labels.sizes["trial"], bins)
    for rows in progress(runs, "measuring", "batch"):
        parts.append(measure_units(recording.isel(unit=rows), design)[0])
    return joined(parts, design)


def design_of(
    recording: Recording,
    window: Window,
    by: By,
    states: By,
    blank: BlankTime,
    temporal_frequency: float | str | None,
) -> Design:
    """Work out what to measure, from the arguments of `unit_table`."""
    design = Design.of(recording.labels, window, by, states, blank, temporal_frequency)
    if isinstance(recording, TraceTrials) and temporal_frequency is None:
        # An indicator is too slow to follow most gratings, so every cell would pass for complex.
        return design._replace(frequencies=None)
    return design


def measure_units(recording: Recording, design: Design) -> tuple[pd.DataFrame, list[Findings]]:
    """Return the rows of some units, without false discovery rates, and each state's findings."""
    labels, quality_figures = recording.labels, quality(recording, design)
    findings = [measure_state(recording, design, state) for state in design.states]
    result_names = {
        "reasons",
        "q_responsive",
        "q_tuned",
        *quality_figures,
        *design.states[0].values,
    }
    for found in findings:
        result_names |= {*found.figures, *found.measures}
    from_file = {}
    for label, known in labels.coords.items():
        if known.dims == ("unit",) and label != "unit":
            from_file[f"file_{label}" if label in result_names else str(label)] = known.values
    frames = []
    for state, found in zip(design.states, findings, strict=True):
        columns: dict[str, Any] = {"unit": labels["unit"].values, **state.values, **found.figures}
        for name, measure in found.measures.items():
            columns[name] = measure.values
            if measure.lower is not None:
                columns |= {f"{name}_lower": measure.lower, f"{name}_upper": measure.upper}
        columns |= quality_figures
        columns |= from_file
        columns["reasons"] = [_reasons(found, number) for number in range(labels.sizes["unit"])]
        frames.append(pd.DataFrame(columns))
    # Each frame is numbered by its units, so sorting brings a unit's states together.
    table = pd.concat(frames).sort_index(kind="stable")
    table = table.set_index(["unit", *design.states[0].values])
    units = {name: recording.units for name in table if name.endswith(("_rate", "_response"))}
    units = {name: each for name, each in units.items() if name in findings[0].figures}
    for found in findings:
        units |= {name: measure.units for name, measure in found.measures.items()}
    table.attrs = {"units": units, "from_file": list(from_file)}
    return table, findings


def joined(parts: list[pd.DataFrame], design: Design) -> pd.DataFrame:
    """Join the rows of all the units, and add Benjamini and Hochberg's false discovery rates."""
    from scipy.stats import false_discovery_control

    table = pd.concat(parts)
    for test in ("responsive", "tuned"):
        p = table[f"p_{test}"].to_numpy()
        q = np.full(len(p), np.nan)
        q[~np.isnan(p)] = false_discovery_control(p[~np.isnan(p)])
        table.insert(table.columns.get_loc(f"p_{test}") + 1, f"q_{test}", q)
    table["reasons"] = table.pop("reasons")
    table.attrs = parts[0].attrs | {"stimuli": list(design.stimuli), "ignored": design.ignored}
    return table


def _reasons(found: Findings, unit: int) -> str:
    """Say why a unit's measures are undefined, with each cause once."""
    causes = collections.defaultdict(list)
    if "blank" not in found.responses:
        causes["there is no blank; align the trials with before="].append("p_responsive")
    for name, measure in found.measures.items():
        reason = str(measure.reasons[unit])
        if reason:
            causes[reason].append(name)
    return " | ".join(f"{', '.join(names)}: {reason}" for reason, names in causes.items())
