"""Show each of neurosim's main jobs, without any data set: python demo.py [FOLDER]."""

import importlib.util
import sys
from pathlib import Path

from fatigue import FatigueCell
from stand_ins import NOISE_RATE, write_stand_ins

import neurosim as ns
from neurosim import analysis, protocols, stimuli
from neurosim.cli import main as command_line


def probe_a_model(inputs, output):
    """Put a standard V1 neuron through the battery."""
    neurosim("characterize", "v1", "--ppd", 32, "-o", output)
    return output / "report.html"


def measure_recordings(inputs, output):
    """Measure a table of tuning, as a lab would save it."""
    fit = analysis.fit_von_mises(ns.io.read_responses(inputs / "tuning.csv"))
    table = fit[["preferred", "half_width", "r_squared"]].reset_coords(drop=True).to_pandas()
    print(table.round(2))
    return draw(fit, output / "tuning.png")


def measure_units(inputs, output):
    """Test and measure every unit of a recording, from its spikes and its trials."""
    files = inputs / "spikes.csv", inputs / "trials.csv"
    neurosim("measure", *files, "--duration", 1, "--temporal-frequency", 4, "-o", output / "units")
    return output / "units" / "report.html"


def fit_a_cell(inputs, output):
    """Fit a receptive field to spike times under noise."""
    files = inputs / "noise.npy", inputs / "noise_spikes.txt"
    neurosim("fit", *files, "--frame-rate", NOISE_RATE, "-o", output / "fit")
    return output / "fit" / "report.html"


def add_a_cell(inputs, output):
    """Flash a grating at a new type of cell, from fatigue.py."""
    cells = ns.Population(FatigueCell(), strength=[0, 0.4, 0.8])
    grating = stimuli.sine_grating(ns.Grid((33, 33)), frequency=0.18)
    movie = stimuli.flashed(grating, onset=0.1, flash_duration=0.5, duration=0.8, frame_rate=200)
    return draw(protocols.electrode(cells, movie), output / "fatigue.png")


def record_a_population(inputs, output):
    """Show 60 neurons like those of macaque V1 the same gratings."""
    neurons = ns.macaque_v1(60, ppd=16, seed=0)
    grid = ns.Grid((65, 65), ppd=16)
    gratings = stimuli.sine_grating(grid, frequency_cpd=2, orientation=range(0, 180, 10))
    return draw(protocols.electrode(neurons, gratings), output / "population.png")


def probe_a_network(inputs, output):
    """Map the receptive fields of a PyTorch layer, from tiny_net.py."""
    if not importlib.util.find_spec("torch"):
        print("Left out, since it needs the extra torch.")
        return None
    from tiny_net import net

    channels = ns.torch_layer(net, "relu", mean=0.5, std=0.25)
    return draw(protocols.reverse_correlation(channels, frames=5000), output / "network.png")


def find_contours(inputs, output):
    """Draw a photograph's contours over it."""
    neurosim("contours", inputs / "photo.jpg", "--overlay", "-o", output)
    return output / "photo.png"


JOBS = [
    probe_a_model,
    measure_recordings,
    measure_units,
    fit_a_cell,
    add_a_cell,
    record_a_population,
    probe_a_network,
    find_contours,
]


def neurosim(*arguments):
    """Run a command in this process, which has the libraries loaded already."""
    words = list(map(str, arguments))
    print("$ neurosim", *words, flush=True)
    try:
        command_line(words)
    except SystemExit as stop:
        if stop.code:
            raise


def draw(result, path):
    ns.plot(result).savefig(path)
    return path


def demo(output):
    inputs, made = output / "inputs", {}
    write_stand_ins(inputs)
    for number, job in enumerate(JOBS, 1):
        print(f"\n[{number}/{len(JOBS)}] {job.__doc__}", flush=True)
        if path := job(inputs, output):
            made[job.__name__.replace("_", " ")] = path.resolve(strict=True)
    print("\nOpen these:")
    for name, path in made.items():
        print(f"  {name:20} {path}")


if __name__ == "__main__":
    demo(Path(sys.argv[1] if sys.argv[1:] else "output"))
