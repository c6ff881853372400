"""The numbers of a model that ``free=`` names."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from neurosim.core._cell import Cell, Resampled, Shifted
from neurosim.core._circuit import CircuitMember
from neurosim.core._editing import Edit, Path, edited
from neurosim.core._network import Network
from neurosim.core._population import Population
from neurosim.core._source import PREFIX, Source
from neurosim.core._value import Value, rules
from neurosim.plumbing._rules import Rule, brief, unknown_name


class Free(NamedTuple):
    """One number: a parameter, or one item of it, of a cell or of several that share it."""

    name: str
    #: Where it stands in the model.
    paths: tuple[Path, ...]
    rule: Rule
    #: NaN if the cell leaves it as None.
    start: float

    @property
    def bounds(self) -> tuple[float, float]:
        """The lowest and the highest value that is allowed. An open bound is moved just inside."""
        rule, low = self.rule, -math.inf
        if rule.above is not None:
            low = rule.above + 1e-6 * (abs(np.nan_to_num(self.start) - rule.above) or 1)
        if rule.at_least is not None:
            low = max(low, rule.at_least)
        high = math.inf if rule.at_most is None else rule.at_most
        return low, high

    @property
    def is_angle(self) -> bool:
        return self.rule.units == "deg" and all(map(math.isinf, self.bounds))

    def scale(self, value: float) -> float:
        """Return the size of a large change."""
        if self.is_angle:
            return 30.0
        span = self.bounds[1] - self.bounds[0]
        size = max(abs(value), abs(np.nan_to_num(self.start)) / 10)
        if size:
            return size
        if span < math.inf:
            return span / 10
        return 0.01 if self.rule.units == "s" else 1.0

    def alternatives(self, value: float) -> list[float]:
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


#: A cell's index along each dim of the populations that it was found in.
_Place: TypeAlias = tuple[tuple[str, int], ...]


class _Found(NamedTuple):
    """A parameter of one cell."""

    path: Path
    place: _Place
    rule: Rule
    value: Any


def free_numbers(cell: Cell, names: Sequence[str]) -> list[Free]:
    """Look up parameters by name. A dot leads to an input, as in ``source.sigma``."""
    numbers = []
    for name in names:
        numbers += free_parameter(cell, name)[0]
    return numbers


def free_parameter(
    model: Source | Network, name: str, sharing: str | None = None
) -> tuple[list[Free], tuple[int, ...]]:
    """Return the numbers of one parameter, and their shape.

    The members of a population have one value if ``sharing`` is "shared", one each if it is
    "each", and one for each label if it names a dim. By default they share a value if all have it.
    """
    try:
        found = list(_find(model, name.split("."), (), ()))
    except ValueError as error:
        nested = _nested_steps(model, name.split("."), set())
        if nested is None:
            raise
        problem = str(error).partition(";")[0]
        raise ValueError(f"{problem}; did you mean {'.'.join(nested)!r}?") from None
    groups = _in_groups(found, name, sharing)
    numbers, shapes = [], set()
    for number, group in enumerate(groups):
        rule, value = group[0].rule, group[0].value
        if any(each.value != value for each in group):
            raise ValueError(f"the cells that are to share {name} must start with one value of it")
        is_unset_number = value is None and rule.fits(0.5)  # any float would do for this test
        items = dict(numbers_in(math.nan if is_unset_number else value))
        if not items or any(type(each) is not float for each in items.values()):
            raise TypeError(
                f"only real numbers can be free, and {name} is {brief(value)}; to choose among "
                "other values, fit a list of cells and compare their scores"
            )
        for item, start in items.items():
            indices = (number, *item) if len(groups) > 1 else item
            label = name + "".join(f"[{index}]" for index in indices)
            numbers.append(Free(label, tuple((*each.path, *item) for each in group), rule, start))
        shapes.add(tuple(index + 1 for index in max(items)))
    shape = (len(groups), *min(shapes)) if len(groups) > 1 else min(shapes)
    is_regular = len(shapes) == 1 and math.prod(shape) == len(numbers)
    return numbers, shape if is_regular else (len(numbers),)


def with_values(model: Any, free: Sequence[Free], values: Sequence[float]) -> Any:
    """Return the model with these numbers changed, all at once. NaN leaves one as it is."""
    edits = {}
    for number, value in zip(free, values, strict=True):
        if not math.isnan(value):
            edits.update(dict.fromkeys(number.paths, Edit(number.start, float(value))))
    return edited(model, edits)


def numbers_in(value: Any) -> Iterator[tuple[tuple[int, ...], Any]]:
    """Yield each item of nested tuples, or a single value, with its indices."""
    if type(value) is not tuple:
        yield (), value
        return
    for index, part in enumerate(value):
        for indices, item in numbers_in(part):
            yield (index, *indices), item


def _find(owner: Any, steps: list[str], path: Path, place: _Place) -> Iterator[_Found]:
    """Follow the steps of a name from a part of the model, to every cell that they lead to."""
    step, rest = steps[0], steps[1:]
    known = rules(type(owner)) if isinstance(owner, Value) else {}
    if step in known and not rest:
        yield _Found((*path, step), place, known[step], getattr(owner, step))
    elif step in known:
        yield from _find(getattr(owner, step), rest, (*path, step), place)
    elif isinstance(owner, Network) and step in owner.outputs and rest:
        yield from _find(owner[step], rest, (*path, step), place)
    elif isinstance(owner, Shifted | Resampled):
        yield from _find(owner.source, steps, (*path, "source"), place)
    elif isinstance(owner, CircuitMember):
        yield from _find(owner.circuit, steps, (*path, "circuit"), place)
    else:
        parts = [] if isinstance(owner, Value) else _members(owner)
        if not parts:
            raise ValueError(unknown_name(type(owner).__name__, "parameter", step, known))
        found: list[_Found] = []
        errors = []
        for keys, own_place, member in parts:
            try:
                found += _find(member, steps, (*path, *keys), place + own_place)
            except ValueError as error:  # among cells of several types, some may lack it
                errors.append(error)
        if not found:
            raise errors[0]
        yield from found


def _nested_steps(owner: Any, steps: list[str], seen: set[tuple[int, int]]) -> list[str] | None:
    """Complete the steps of a name with the inputs that it leaves out, if that finds it."""
    if not steps:
        return []
    if (id(owner), len(steps)) in seen:  # many cells may share one input
        return None
    seen.add((id(owner), len(steps)))
    # Each route is the steps that it takes, the part that it leads to, and the steps that remain.
    routes: list[tuple[list[str], Any, list[str]]] = []
    if isinstance(owner, Value | Network):
        parts = owner.outputs if isinstance(owner, Network) else owner.parameters
        if steps[0] in parts:
            routes.append((steps[:1], parts[steps[0]], steps[1:]))
        routes += [([name], part, steps) for name, part in parts.items()]
    else:
        routes += [([], member, steps) for _, _, member in _members(owner)]
    for taken, part, remaining in routes:
        rest = _nested_steps(part, remaining, seen)
        if rest is not None:
            return taken + rest
    return None


def _members(owner: Any) -> list[tuple[Path, _Place, Any]]:
    """List the keys that lead to each member of a group, its place, and the member."""
    if isinstance(owner, Network):
        return [((name,), (), each) for name, each in owner.outputs.items()]
    if isinstance(owner, Population):
        places = (tuple(zip(owner.dims, each, strict=True)) for each in np.ndindex(owner.shape))
        return [(("cells", n), place, owner.cells[n]) for n, place in enumerate(places)]
    if type(owner) is tuple:
        return [((n,), (), each) for n, each in enumerate(owner) if isinstance(each, Source)]
    return []


def _in_groups(found: list[_Found], name: str, sharing: str | None) -> list[list[_Found]]:
    """Gather the cells that are to have one value."""
    if sharing is None:
        sharing = "shared" if len({each.value for each in found}) == 1 else "each"
    if sharing == "shared":
        return [found]
    if sharing == "each":
        return [[each] for each in found]
    dim = PREFIX + sharing.removeprefix(PREFIX)
    groups: dict[int, list[_Found]] = {}
    for each in found:
        place = dict(each.place)
        if dim not in place:
            options = ", ".join(map(repr, ["shared", "each", *place]))
            raise ValueError(f"free[{name!r}] must be one of {options} (got {sharing!r})")
        groups.setdefault(place[dim], []).append(each)
    return list(groups.values())
