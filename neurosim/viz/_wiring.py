"""The wiring diagram of a network."""

import collections
import textwrap
from typing import Any

import numpy as np
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from neurosim.core._network import Network
from neurosim.core._stages import Stage, stage_graph
from neurosim.viz._canvas import Canvas

#: In inches: the width of a box, the gap between boxes, and the height of a line of text.
_WIDTH, _GAP, _LINE = 2.7, 0.26, 0.14
_LINE_LENGTH = 46  # characters that fit in a box


def plot_wiring(canvas: Canvas, network: Network) -> None:
    """Draw a box for each stage of like cells, from the stimulus at the top."""
    stages = stage_graph(network.graph, network.outputs)
    rows = collections.defaultdict(list)
    for stage in stages:
        rows[stage.depth].append(stage)
    axes = canvas.given or canvas.figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    ports: dict[Stage, tuple[float, float, float]] = {}  # each box's middle x, top and bottom

    def mean_input_x(stage: Stage) -> float:
        places = [ports[source][0] for source in stages.predecessors(stage)]
        return float(np.mean(places)) if places else 0.0

    top = 0.0
    for row in rows.values():
        # Putting each stage below its inputs keeps the arrows from crossing.
        row.sort(key=mean_input_x)
        notes = {stage: _notes(stage) for stage in row}
        height = _LINE * (1.9 + max(map(len, notes.values())))
        for number, stage in enumerate(row):
            x = (number - (len(row) - 1) / 2) * (_WIDTH + _GAP)
            face, rim = ("#fdf0d5", "#c98a1b") if stage.names else ("#e9f0f8", "#6b8db5")
            corner = (x - _WIDTH / 2, top - height)
            shape = "round,pad=0,rounding_size=0.06"
            axes.add_patch(
                FancyBboxPatch(corner, _WIDTH, height, boxstyle=shape, fc=face, ec=rim, zorder=2)
            )
            axes.text(x, top - _LINE, stage.title, ha="center", va="center", weight="bold")
            for line, note in enumerate(notes[stage], start=2):
                axes.text(
                    x, top - _LINE * (line + 0.1), note, ha="center", va="center", fontsize=7.5
                )
            ports[stage] = (x, top, top - height)
        top -= height + _GAP
    for source, target in stages.edges:
        start, upper, lower = ports[source]
        end, arrival, base = ports[target]
        path = [(start, lower), (end, arrival)]
        bend = 0.0
        skips = target.depth > source.depth + 1
        if skips and abs(start - end) < _WIDTH / 2:  # go round the stages in between
            side = 1 if start + end >= 0 else -1
            path = [
                (start + side * _WIDTH / 2, (upper + lower) / 2),
                (end + side * _WIDTH / 2, (arrival + base) / 2),
            ]
            bend = -side * min(0.5, 0.9 / (lower - arrival))
        look: dict[str, Any] = {
            "arrowstyle": "-|>",
            "mutation_scale": 9,
            "color": "0.65" if skips else "0.35",
            "shrinkA": 0,
            "shrinkB": 0,
        }
        axes.add_patch(FancyArrowPatch(*path, connectionstyle=f"arc3,rad={bend}", **look))
    half = max(map(len, rows.values())) * (_WIDTH + _GAP) / 2 + 0.4
    axes.set(xlim=(-half, half), ylim=(top + _GAP - 0.05, 0.05))
    if canvas.is_whole:
        canvas.root.set_layout_engine("none")
    canvas.resize(2 * half, 0.1 - _GAP - top)


def _notes(stage: Stage) -> list[str]:
    # Non-breaking spaces keep each setting on one line.
    settings = ";  ".join(each.replace(" ", "\N{NO-BREAK SPACE}") for each in stage.settings)
    lines = textwrap.wrap(settings, _LINE_LENGTH)
    if stage.names:
        lines += textwrap.wrap(f"named {', '.join(stage.names)}", _LINE_LENGTH)
    return lines
