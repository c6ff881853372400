"""The numbers of a cell that ``free=`` names."""

import math
import typing
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from neurosim.core import Cell
from neurosim.core._value import rules
from neurosim.plumbing._rules import Rule, brief, unknown_name


class Free(NamedTuple):
    """One number: a parameter, or one item of it, of a cell or of a cell that feeds it."""

    path: tuple[str, ...]
    item: int | None
    rule: Rule
    #: NaN if the cell leaves it as None.
    start: float

    @property
    def name(self) -> str:
        return ".".join(self.path) + ("" if self.item is None else f"[{self.item}]")

    @property
    def bounds(self) -> tuple[float, float]:
        rule, low = self.rule, -math.inf
        if rule.above is not None:
            low = rule.above + 1e-6 * (abs(np.nan_to_num(self.start) - rule.above) or 1)
        low = low if rule.at_least is None else max(low, rule.at_least)
        return low, math.inf if rule.at_most is None else rule.at_most

    @property
    def is_angle(self) -> bool:
        return self.rule.units == "deg" and all(map(math.isinf, self.bounds))

    def scale(self, value: float) -> float:
        """Return the size of a large change."""
        if self.is_angle:
            return 30.0
        span = self.bounds[1] - self.bounds[0]
        usual = span / 10 if span < math.inf else 0.01 if self.rule.units == "s" else 1.0
        return max(abs(value), abs(np.nan_to_num(self.start)) / 10) or usual

    def others(self, value: float) -> list[float]:
        """Return values that are worth trying, far from this one."""
        low, high = self.bounds
        if math.isnan(value):
            tried = 2.0 ** np.arange(-8, 7, 0.5)
        elif self.is_angle:
            tried = value + np.arange(30, 360, 30)
        elif high - low < math.inf:
            tried = np.append(np.linspace(low, high, 7)[1:-1], value * np.array([0.7, 1.4]))
        elif low >= 0 and value > 0:
            tried = value * np.array([0.35, 0.5, 0.7, 1.4, 2, 2.8])
        else:
            tried = value + self.scale(value) * np.array([-2, -1, 1, 2])
        return [float(each) for each in tried if low <= each <= high]


def free_numbers(cell: Cell, names: Sequence[str]) -> list[Free]:
    """Look up parameters by name. A dot leads to an input, as in ``source.sigma``."""
    found = []
    for name in names:
        path, owner = tuple(name.split(".")), typing.cast(Any, cell)
        for step in path:
            known = rules(type(owner)) if isinstance(owner, Cell) else {}
            if step not in known:
                advice = "; the position is fitted unless you give position=" * (step in ("x", "y"))
                raise ValueError(
                    unknown_name(type(owner).__name__, "parameter", step, known) + advice
                )
            rule, owner = known[step], getattr(owner, step)
        if type(owner) is tuple and owner and all(type(each) is float for each in owner):
            found += [Free(path, item, rule, each) for item, each in enumerate(owner)]
        elif type(owner) is float or (owner is None and rule.fits(0.5)):
            found.append(Free(path, None, rule, math.nan if owner is None else owner))
        else:
            raise TypeError(
                f"only real numbers can be free, and {name} is {brief(owner)}; to choose among "
                "other values, fit a list of cells and compare their scores"
            )
    return found


def with_values(cell: Cell, free: Sequence[Free], values: Sequence[float], depth: int = 0) -> Cell:
    """Return the cell with these numbers changed, all at once. NaN leaves one as it is."""
    changes: dict[str, Any] = {}
    for name in dict.fromkeys(each.path[depth] for each in free):
        own = [(f, float(v)) for f, v in zip(free, values, strict=True) if f.path[depth] == name]
        parts, numbers = zip(*own, strict=True)
        if len(parts[0].path) > depth + 1:
            changes[name] = with_values(getattr(cell, name), parts, numbers, depth + 1)
        elif not math.isnan(numbers[0]):
            changes[name] = numbers[0] if parts[0].item is None else numbers
    return cell.replace(**changes)
