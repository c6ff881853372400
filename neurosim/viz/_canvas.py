"""Where a plot is drawn: a whole figure, or the part of a user's figure that they gave."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.gridspec import GridSpec, GridSpecBase

from neurosim.plumbing._rules import brief
from neurosim.viz._style import MOST_PANELS, PANEL


class Canvas:
    """Only a whole figure is resized and laid out. An Axes is drawn in, or divided into panels."""

    def __init__(self, target: Figure | SubFigure | Axes) -> None:
        if not isinstance(target, Figure | SubFigure | Axes):
            raise TypeError(f"plot draws in a Figure, a SubFigure or an Axes (got {brief(target)})")
        self.given = target if isinstance(target, Axes) else None
        self.figure: Any = target.figure if isinstance(target, Axes) else target
        self.is_whole = isinstance(target, Figure)
        self._others = [each for each in self.figure.axes if each is not self.given]
        if isinstance(target, Figure):
            target.set_layout_engine("constrained")

    @property
    def root(self) -> Figure:
        figure = self.figure
        while isinstance(figure, SubFigure):
            figure = figure.figure
        return figure

    @property
    def axes(self) -> list[Axes]:
        """Those that this plot has drawn."""
        return [each for each in self.figure.axes if each not in self._others]

    def resize(self, width: float, height: float) -> None:
        if self.is_whole:
            self.figure.set_size_inches(width, height)

    def grid(self, rows: int, columns: int) -> GridSpecBase:
        """Divide the canvas. An Axes that was given makes way for its parts."""
        if self.given is None:
            return self.figure.add_gridspec(rows, columns)
        place, box = self.given.get_subplotspec(), self.given.get_position()
        self.given.remove()
        if place is not None:
            return place.subgridspec(rows, columns)
        edges = {"left": box.x0, "right": box.x1, "bottom": box.y0, "top": box.y1}
        return GridSpec(rows, columns, self.figure, **edges)

    def panels(
        self,
        count: int,
        size: tuple[float, float] = PANEL,
        columns: int = 4,
        most: int = MOST_PANELS,
        polar: bool = False,
    ) -> list[Axes]:
        """Make room for some panels of a size in inches, and return their axes."""
        if count > most:
            raise ValueError(f"that would be {count} panels; select a part first, with .sel()")
        if count == 1 and self.given is not None:
            return [self.given]
        columns = min(count, columns)
        rows = math.ceil(count / columns)
        self.resize(columns * size[0], rows * size[1])
        grid = self.grid(rows, columns)
        return [self.figure.add_subplot(grid[number], polar=polar) for number in range(count)]

    def colorbar(self, shown: Any, **look: Any) -> None:
        self.figure.colorbar(shown, **look)

    def title(self, text: str) -> None:
        """Put a title over all the panels, or in an Axes, over the first."""
        if self.given is None:
            self.figure.suptitle(text)
        else:
            first = self.axes[0]
            first.set_title(f"{text}\n{first.get_title()}".rstrip())

    def key(self, handles: Sequence[Any], columns: int) -> None:
        """Put one legend under all the panels, or in an Axes, within the last."""
        if self.given is None:
            self.figure.legend(handles=handles, loc="outside lower center", ncols=columns)
        else:
            self.axes[-1].legend(handles=handles)
