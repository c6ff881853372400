"""Reading tables of a million rows, beside pandas, which only parses them."""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from _rows import row

import neurosim as ns

ROWS = 1_000_000


def tables():
    random, rows = np.random.default_rng(0), np.arange(ROWS)
    units, times = random.integers(0, 400, ROWS), np.sort(random.uniform(0, 3000, ROWS)).round(5)
    responses = {
        "cell": np.char.add("c", (rows // 10_000).astype(str)),
        "orientation": rows % 20 * 9,
        "trial": rows // 20 % 500,
        "rate": random.gamma(3, 5, ROWS).round(2),
    }
    compare("responses of 100 neurons", ns.io.read_responses, responses)
    for work, columns in {
        "400 numbered units": {"unit": units, "time (s)": times},
        "400 named units": {"unit": np.char.add("u", units.astype(str)), "time (s)": times},
        "400 units with ids of nine digits": {"unit": units + 951_877_391, "time (s)": times},
        "50 units in 500 trials": {"unit": units % 50, "trial": times // 6, "time (s)": times % 6},
    }.items():
        table = pd.DataFrame(columns).round(5).convert_dtypes()
        compare(f"spikes of {work}", ns.io.read_spikes, table)


def compare(work, read, columns):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        pd.DataFrame(columns).to_csv(path, index=False)
        work = f"a million rows of {work}"
        row(work, lambda: read(path), "pandas.read_csv", lambda: pd.read_csv(path))
        own, other = peak_bytes(read, path), peak_bytes(pd.read_csv, path)
    sizes = f"{own / 1e6:.0f} MB | pandas.read_csv | {other / 1e6:.0f} MB"
    print(f"| the same, at the peak | {sizes} | {own / other:.1f}× its memory |")


def peak_bytes(read, path):
    """Return the most that Python and NumPy held at once during a call, with its result."""
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak
