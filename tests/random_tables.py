"""Random tables of spikes, trials and responses, saved in random dialects and layouts.

Run as a script under an earlier release, this prints a digest of each table that the release reads
correctly. ``fixtures/acc618f/tables.json`` holds those, so what a seed gives must not change.
"""

import hashlib
import json
import math
import random
import sys
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import openpyxl

import neurosim as ns

SEEDS = range(600)
NAMES = ["a", "b2", "V1_07", "café", "sig001a", "L4-3", "µ1", "x y", "one, two", 'the "big" one']
TITLES = [
    [],
    [],
    [["Recording of the left eye"], []],
    [["Mouse", "M12"], ["Depth", "350"]],
    [["# exported by the rig"], ["# version 2"]],
    [["% exported by the rig"]],
]


class Sample(NamedTuple):
    """A table, and the plain form of what a reader should make of it."""

    kind: str
    headings: list
    rows: list
    expected: object


def names(chance, count):
    return chance.sample(chance.choice([NAMES, range(1, 300)]), count)


def spikes(chance, size):
    units = names(chance, chance.randint(1, 4))
    trials = [1, 2] if chance.random() < 0.3 else [None]
    scale, heading = chance.choice([(1, "Time (s)"), (1e-3, "time_ms"), (1, "Spike_times [s]")])
    keys = [(unit, trial) for unit in units for trial in trials]
    keys += chance.choices(keys, k=size)
    chance.shuffle(keys)
    times = [time / 32 for time in chance.sample(range(1, 10**6, 2), len(keys))]
    expected = {}
    for key, time in sorted(zip(keys, times, strict=True), key=lambda pair: pair[1]):
        expected.setdefault(key, []).append(round(time * scale, 9))
    columns = {chance.choice(["Unit", "cluster_id", "Neuron"]): [unit for unit, _ in keys]}
    if trials[0]:
        columns["Trial"] = [trial for _, trial in keys]
    columns[heading] = times
    if chance.random() < 0.3:
        columns["Amplitude"] = [chance.randrange(1, 10**5, 2) / 16 for _ in keys]
    return shuffled(chance, "spikes", columns, expected)


def trials(chance, size):
    count = range(size + 2)
    columns = {"Onset (s)": [2.5 * number + 0.0625 for number in count]}
    columns["Direction (deg)"] = [chance.choice([-45, 0, 22.5, 180]) for _ in count]
    if chance.random() < 0.5:
        columns["Eye"] = chance.choices(names(chance, 2), k=len(count))
    if chance.random() < 0.5:
        columns["Contrast"] = [0.5, *chance.choices([0.25, 1, None], k=len(count) - 1)]
    expected = {name.split()[0].lower(): values for name, values in columns.items()}
    return shuffled(chance, "trials", columns, expected)


def responses(chance, size):
    cells, angles = names(chance, chance.randint(2, 3)), [0, 22.5, 45, 90][: chance.randint(3, 4)]
    repeats = range(2 + size // 6)
    keys = [(cell, angle) for cell in cells for angle in angles]
    expected = {key: [chance.randrange(1, 3000, 2) / 16 for _ in repeats] for key in keys}
    if chance.random() < 0.4 and size < 100:
        headings = ["Cell", "Orientation (deg)", *(f"trial{number + 1}" for number in repeats)]
        return Sample("responses", headings, [[*key, *expected[key]] for key in keys], expected)
    rows = [(*key, number + 1, expected[key][number]) for number in repeats for key in keys]
    headings = ["Cell", "Orientation (deg)", "Trial", "Rate (Hz)"]
    columns = dict(zip(headings, zip(*rows, strict=True), strict=True))
    return shuffled(chance, "responses", columns, expected)


def shuffled(chance, kind, columns, expected):
    headings = chance.sample(list(columns), len(columns))
    rows = [list(row) for row in zip(*(columns[each] for each in headings), strict=True)]
    return Sample(kind, headings, rows, expected)


def sample(chance, size=None):
    size = size or chance.choice([1, 3, 12, 30])
    return chance.choice([spikes, trials, responses])(chance, size)


def laid_out(chance, table):
    """Return the rows of a sheet: titles, headings in some letter case, and data with gaps."""
    case = chance.choice([str, str.lower, str.upper])
    headings = [
        case(name) + space + units
        for name, space, units in (h.partition(" ") for h in table.headings)
    ]
    top, rows = [headings], [list(row) for row in table.rows]
    if chance.random() < 0.15 and any("(" in each for each in headings):
        parts = [each.partition(" (") for each in headings]
        top = [[name for name, _, _ in parts], [units[:-1] or "-" for _, _, units in parts]]
    elif chance.random() < 0.15:  # as pandas saves its index
        top, rows = [["", *headings]], [[number, *row] for number, row in enumerate(rows)]
    for _ in range(chance.choice([0, 0, 2])):
        gap = chance.choice([[], [""] * len(headings), ["# the lights were turned off"]])
        rows.insert(chance.randint(1, len(rows)), gap)
    return chance.choice(TITLES) + top + rows


def save(chance, table, path, as_workbook):
    rows = laid_out(chance, table)
    if as_workbook:
        book, margin = openpyxl.Workbook(), [None] * chance.choice([0, 0, 2])
        for row in rows:
            book.active.append(margin + [None if cell == "" else cell for cell in row])
        book.save(path)
        return
    separator = chance.choice(",,;\t| ")
    mark = chance.choice("..,")
    gap, quotes_all = chance.choice(["", "NaN", "n/a"]), chance.random() < 0.15
    padding = " " * (chance.random() < 0.15)
    ending = separator * (chance.random() < 0.15)

    def typed(cell):
        text = gap if cell is None else str(cell)
        text = text.replace(".", mark) if isinstance(cell, float) else text
        if text.startswith(("#", "%")):
            return text
        if quotes_all or separator in text or '"' in text or (separator == " " and not text):
            return '"' + text.replace('"', '""') + '"'
        return text

    lines = [(separator + padding).join(map(typed, row)) + ending for row in rows]
    newline = chance.choice(["\n", "\n", "\r\n", "\r"])
    encoding = chance.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"])
    path.write_bytes((newline.join(lines) + chance.choice([newline, ""])).encode(encoding))


def read(table, path):
    return getattr(ns.io, f"read_{table.kind}")(path)


def plain(table, result):
    """Put a reader's result in the form of ``table.expected``."""
    if table.kind == "trials":
        return {n: [v if v == v else None for v in c.values.tolist()] for n, c in result.items()}
    dims = ("unit", "trial") if table.kind == "spikes" else ("cell", "orientation")
    result = result.expand_dims({dim: [None] for dim in dims if dim not in result.dims})
    values, found = result.transpose(*dims, ...).values, {}
    for row, first in enumerate(result[dims[0]].values.tolist()):
        for column, second in enumerate(result[dims[1]].values.tolist()):
            own = np.ravel(values[row, column]).tolist()
            found[first, second] = [round(each, 9) for each in own if not math.isnan(each)]
    return found


def digest(result):
    """Sum up everything in a result: its values to the last bit, types, labels and attributes."""
    whole = result.to_dataset(name=result.name) if hasattr(result, "to_dataset") else result
    parts = [sorted(whole.attrs.items())]
    for name, each in sorted(whole.variables.items()):
        parts += [
            name,
            each.dims,
            each.dtype.kind,
            each.values.tolist(),
            sorted(each.attrs.items()),
        ]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:10]


def seeded(seed, folder):
    """Save the table of a seed, and return it with its path."""
    chance, path = random.Random(seed), Path(folder, "table")
    table = sample(chance, 1500 if seed % 50 == 0 else None)
    save(chance, table, path, as_workbook=seed % 10 == 1)
    return table, path


if __name__ == "__main__":
    warnings.simplefilter("error")
    digests = {}
    with tempfile.TemporaryDirectory() as folder:
        for seed in SEEDS:
            table, path = seeded(seed, folder)
            try:
                result = read(table, path)
                if plain(table, result) == table.expected:
                    digests[seed] = digest(result)
            except (ValueError, Warning):
                continue
    json.dump(digests, sys.stdout)
