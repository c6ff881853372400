"""Reading and writing images, movies, data sets, recordings, results and models."""

from neurosim.io._datasets import read_bsds, read_images, read_pairs, read_rug, read_truths
from neurosim.io._images import read_image
from neurosim.io._movies import read_movie
from neurosim.io._store import load, save
from neurosim.io.recordings._read import read_responses
from neurosim.io.spikes._nwb import write_nwb
from neurosim.io.spikes._read import read_spikes
from neurosim.io.spikes._traces import read_traces
from neurosim.io.spikes._trials import read_trials

__all__ = [
    "load",
    "read_bsds",
    "read_image",
    "read_images",
    "read_movie",
    "read_pairs",
    "read_responses",
    "read_rug",
    "read_spikes",
    "read_traces",
    "read_trials",
    "read_truths",
    "save",
    "write_nwb",
]
