"""Measures and fits of tuning curves, from a model or from a real recording.

Each takes ``responses``, which is a protocol's result, a DataArray or a plain array, and
``along``, which is the name of the stimulus dim or the stimulus values themselves. ``along`` can be
left out where there is only one choice. Every other dim is kept. Values are read in the units of
their label, and a result in pixels or radians also comes in degrees where those are known.

``blank`` is the spontaneous rate: a number or a DataArray, True for the recorded one, or False for
none. None takes the recorded one if there is one. The attribute ``blank_subtracted`` says what was
done.

A ``trial`` dim, or the counts from `~neurosim.protocols.spike_counts`, gives 95% confidence
intervals. Those of a measure are coordinates, such as ``suppression_index_lower`` and
``suppression_index_upper``.

A measure that is undefined is NaN, and its ``reason`` coordinate says why. Measures count a
negative response as 0, as a firing rate would, unless its trials are signed as those of ΔF/F are.
"""

from neurosim.analysis.fits._gabor import fit_gabor
from neurosim.analysis.fits._gaussian import fit_gaussian
from neurosim.analysis.fits._naka_rushton import fit_naka_rushton
from neurosim.analysis.fits._surround import compare_fits, fit_size_tuning, fit_surround_contrast
from neurosim.analysis.fits._von_mises import fit_von_mises
from neurosim.analysis.measures._dynamics import direction_index, latency, transience
from neurosim.analysis.measures._modulation import f1_f0
from neurosim.analysis.measures._separability import separability
from neurosim.analysis.measures._tuning import (
    circular_variance,
    full_width_half_height,
    half_width_root_two,
    octave_bandwidth,
    orthogonal_ratio,
    preferred_value,
    summation_diameter,
    suppression_index,
)
from neurosim.analysis.populations._d_prime import d_prime
from neurosim.analysis.populations._decoding import decode
from neurosim.analysis.populations._fisher import fisher_information
from neurosim.analysis.receptive_fields._triggered import triggered_average, triggered_covariance
from neurosim.analysis.scores._cross_validation import cross_validate
from neurosim.analysis.scores._paired import paired_test
from neurosim.analysis.spikes._counting import bin_spikes
from neurosim.analysis.spikes._psth import psth
from neurosim.analysis.spikes._spike_responses import fano_factor, spike_responses
from neurosim.analysis.spikes._trials import align_spikes
from neurosim.analysis.summary._table import unit_table
from neurosim.analysis.traces._trace_responses import trace_responses
from neurosim.analysis.traces._traces import align_traces

__all__ = [
    "align_spikes",
    "align_traces",
    "bin_spikes",
    "circular_variance",
    "compare_fits",
    "cross_validate",
    "d_prime",
    "decode",
    "direction_index",
    "f1_f0",
    "fano_factor",
    "fisher_information",
    "fit_gabor",
    "fit_gaussian",
    "fit_naka_rushton",
    "fit_size_tuning",
    "fit_surround_contrast",
    "fit_von_mises",
    "full_width_half_height",
    "half_width_root_two",
    "latency",
    "octave_bandwidth",
    "orthogonal_ratio",
    "paired_test",
    "preferred_value",
    "psth",
    "separability",
    "spike_responses",
    "summation_diameter",
    "suppression_index",
    "trace_responses",
    "transience",
    "triggered_average",
    "triggered_covariance",
    "unit_table",
]
