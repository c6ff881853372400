"""Reading and checking a cell's hooks, to give it the node that the engine runs.

A hook is a property or a method that a type of cell overrides, such as ``inputs``, ``reach`` or
``respond``. To wire a cell is to make its `Node`, which it then keeps as ``_wiring``.
"""

import contextlib
import contextvars
import functools
import inspect
import numbers
from typing import Any

import numpy as np

from neurosim.core._source import nodes_of, own_shape
from neurosim.core._value import is_built_in, rules
from neurosim.engine._node import Bundle, Node
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule, brief

_DEEPEST = 50_000  # cells in a chain that one cell's inputs make; more are taken to have no end

#: What a subclass may redefine and still respond as its parent does.
_NO_PART_IN_RESPONSE = {"validate", "units", "kernel", "replace", "_spell"}

#: While a cell is being wired, the node of each cell so far.
_wired: contextvars.ContextVar[dict[Any, Node] | None] = contextvars.ContextVar(
    "wired", default=None
)


def is_wiring() -> bool:
    """Say whether a cell is being wired. Any that its hooks make must wait their turn."""
    return _wired.get() is not None


def wire(cell: Any) -> Node:
    """Give a node to a cell and to all that its hooks make, without recursion or repeated work."""
    wired = _wired.get()
    if wired is None:
        wired = {}
    token = _wired.set(wired)
    pending = [cell]
    path = set()  # the cells that are waiting for their inputs; meeting one again is a cycle
    try:
        while pending:
            # A cell comes to the top twice: to queue its inputs, and then to get its node.
            top = pending[-1]
            if "_wiring" not in vars(top) and top not in wired and top not in path:
                path.add(top)
                feeding = []
                for source in top._inputs:
                    feeding += source._members
                if len(path) > _DEEPEST or not path.isdisjoint(feeding):
                    raise RecursionError
                pending += [each for each in feeding if "_wiring" not in vars(each)]
                continue
            if "_wiring" not in vars(top):
                vars(top)["_wiring"] = wired[top] = wired.get(top) or _make_node(top)
            path.discard(pending.pop())
    except RecursionError:
        raise ValueError(f"{type(top).__name__}.inputs must not lead back to itself") from None
    finally:
        _wired.reset(token)
    return vars(cell)["_wiring"]


def read_hook(cell: Any, name: str) -> Any:
    """Return the value of a hook that should be a property."""
    value = getattr(cell, name)
    if inspect.ismethod(value):
        raise TypeError(f"{type(cell).__name__}.{name} must be a property; add @property")
    return value


def read_memory(cell: Any) -> float | None:
    """Return how far back a cell looks, or None if its `respond` takes no account of time."""
    kind: Any = type(cell)
    name = kind.__name__
    if not _takes_dt(kind, len(cell._inputs)):
        if hasattr(cell, "memory") and "memory" not in rules(kind):
            raise TypeError(f"{name}.respond must take dt, as it has a memory; add `*, dt`")
        return None
    if not hasattr(cell, "memory"):
        raise TypeError(f"{name} must define memory, in seconds, since its respond takes dt")
    return Rule(float, at_least=0).check(f"{name}.memory", read_hook(cell, "memory"))


def read_kernel(cell: Any) -> Array | None:
    """Return the weights that a linear cell states, after checking that they fit the cell."""
    kind = type(cell)
    if "linear_kernel" in rules(kind) or is_redefined_after(kind, "respond", "linear_kernel"):
        return None
    stated = read_hook(cell, "linear_kernel")
    if stated is None:
        return None
    name, kernel = f"{kind.__name__}.linear_kernel", np.array(stated)
    is_odd = kernel.ndim == 2 and kernel.shape[0] % 2 == kernel.shape[1] % 2 == 1
    if not is_odd or kernel.dtype.kind not in "biuf" or not np.isfinite(kernel).all():
        raise ValueError(
            f"{name} must be finite numbers in an odd number of rows and of columns "
            f"(got {brief(stated)} in shape {kernel.shape})"
        )
    if len(cell._inputs) != 1 or own_shape(cell._inputs[0]) or read_memory(cell) is not None:
        raise TypeError(f"{name} is only for a cell that has one cell as its input, and no memory")
    extent = max(kernel.shape) // 2 * min(cell.stride, cell._finest_input)
    if extent > cell.reach:
        raise ValueError(f"{name} extends {extent} px, so reach must too (got {cell.reach})")
    return kernel.astype(float)


def is_redefined_after(kind: type, name: str, other: str) -> bool:
    """Say whether a class takes ``name`` from a later subclass than it takes ``other`` from."""
    for base in kind.__mro__:
        if name in vars(base) or other in vars(base):
            return other not in vars(base)
    return False


def overridden(kind: type) -> set[str]:
    """Return the names that a user's class overrides, of those that can change its response."""
    if is_built_in(kind):
        return set()
    parent = next(base for base in kind.__mro__ if is_built_in(base))
    names = set()
    for base in kind.__mro__:
        if not is_built_in(base):
            names |= {n for n in vars(base) if not n.startswith("__") and hasattr(parent, n)}
    return names - _NO_PART_IN_RESPONSE - rules(parent).keys()


def is_power_of_two(number: int) -> bool:
    """Say whether grids of this stride nest with all the others."""
    return number > 0 and number.bit_count() == 1


def _make_node(cell: Any) -> Node:
    """Describe a cell to the engine, once its inputs are wired."""
    name, stride = type(cell).__name__, read_hook(cell, "stride")
    if not isinstance(stride, int | numbers.Integral) or not is_power_of_two(int(stride)):
        raise ValueError(f"{name}.stride must be a power of 2 (got {stride!r})")
    reach = read_hook(cell, "reach")
    if not isinstance(reach, int | float | numbers.Real) or not float(reach) >= 0:
        raise ValueError(f"{name}.reach must be at least 0 (got {reach!r})")
    inputs = tuple(Bundle(nodes_of(each), own_shape(each)) for each in cell._inputs)
    role = cell._role(int(stride))
    replaced = overridden(type(cell))
    if replaced <= {"inputs"}:  # it does to its inputs what the built-in type does
        role |= {"symmetric": True} | cell._shortcuts()
    else:
        kernel = read_kernel(cell)
        if kernel is not None:
            role |= {"linear": lambda: (kernel, None), "affine": True}
    if not replaced:
        role["fuse"] = cell._fused_node
    return Node(cell, cell._identity, inputs, int(stride), float(reach), **role)


@functools.cache
def _takes_dt(kind: Any, inputs: int) -> bool:
    """Say whether `respond` takes ``dt``, and refuse one that does not fit the inputs."""
    signature = inspect.signature(kind.respond)
    ways_to_call = [{"dt": 0}, {}] if "dt" in signature.parameters else [{}]
    for keywords in ways_to_call:
        with contextlib.suppress(TypeError):
            signature.bind(kind, *range(inputs), **keywords)
            return bool(keywords)
    raise TypeError(
        f"{kind.__name__}.respond must take one array for each of its {inputs} input(s)"
    )
