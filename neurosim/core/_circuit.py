"""The base class of recurrent circuits, and the cell that reads one member of a circuit."""

from __future__ import annotations

import contextlib
import functools
import inspect
import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from neurosim.core._cell import STIMULUS, Cell, default_inputs, read_inputs, stand_in
from neurosim.core._hooks import overridden, read_hook
from neurosim.core._layer import Layer
from neurosim.core._population import Population, require_room, with_labels_of
from neurosim.core._source import Axis, Source, all_nodes, nodes_of, own_shape
from neurosim.core._spelling import spell
from neurosim.core._value import parameter
from neurosim.engine._circuits import Equations, Solver
from neurosim.engine._node import Bundle, Node
from neurosim.engine._steps import read_only
from neurosim.numerics._arrays import Array, as_array, differ
from neurosim.plumbing._rules import Rule, brief, is_sequence, length

_TRIAL_SHAPE = (2, 3, 5)  # frames, rows and columns, on which a new circuit is tried


class Circuit(Layer):
    """A population whose members act on one another, given by its differential equations.

    To add a type, annotate its parameters as for a `Cell`, and define `rate_of_change`. The engine
    integrates the circuit once for all its members, in double precision and with time steps of its
    own. A still image gives the steady state that is reached from `rest`. A movie starts in that
    of its first frame, and the circuit need never forget. One that runs away, or has no steady
    state where it needs one, raises a `ValueError`.

    The attributes below may be set in the class, or be properties or parameters.

    Attributes
    ----------
    rest : tuple
        The value at rest of each variable of the state: a number, or an array with one for each
        member. By default there is one variable, which rests at 0.
    labels : dict of str to sequence, optional
        The dims of the members, each with its labels. By default they are those of the first input
        that is a population. Without either, there is one member.
    reach : float
        0, the default, if only members at the same position act on one another. With ``math.inf``
        the circuit is given the whole image. Anything between is the distance in pixels beyond
        which the inputs have no effect, even through other members, and
        `~neurosim.testing.check_cell` verifies it.
    settling_time : float
        About how long it takes to settle, in seconds; by default 0.3. Protocols take this as its
        memory when they choose the length of a flash.
    units : str
        Units of the response.

    See Also
    --------
    Recurrent : The usual network of rates, which needs only its weights.
    Cell : The base class for a feedforward cell.

    Examples
    --------
    >>> class MutualInhibition(ns.Circuit):
    ...     drive: ns.Population
    ...     strength: float = ns.parameter(2.0, at_least=0)
    ...     tau: float = ns.parameter(0.02, above=0, units="s")
    ...
    ...     def rate_of_change(self, rate, drive):
    ...         others = rate.sum(axis=0) - rate
    ...         return (np.maximum(drive - self.strength * others, 0) - rate) / self.tau
    >>> cells = ns.Population(ns.GaborEnergyCell(), orientation=[0, 20, 90])
    >>> grating = ns.stimuli.sine_grating(ns.Grid((33, 33)), frequency=0.18, orientation=15)
    >>> ns.protocols.electrode(cells, grating).values.round(2)
    array([0.22, 0.45, 0.  ], dtype=float32)
    >>> ns.protocols.electrode(MutualInhibition(cells), grating).values.round(2)
    array([0.  , 0.45, 0.  ], dtype=float32)
    """

    # These have no annotations, which would make parameters of them.
    rest = (0.0,)
    labels = None
    reach = 0.0
    settling_time = 0.3  # 15 time constants of 20 ms, the usual value in a model of rates
    units = "a.u."
    defers_shifts = False  # which the engine asks of every node

    @property
    def inputs(self) -> tuple[Source, ...]:
        """The cells and populations that feed it, in the order `rate_of_change` takes them.

        By default, the parameters that are cells or populations, or else the stimulus.
        """
        return default_inputs(self)

    @property
    def stride(self) -> int:
        """Pixels between samples of the state and the response, which are the finest input's."""
        return min(node.stride for node in all_nodes(self._inputs))

    def rate_of_change(self, *arrays: Any) -> Any:
        """Compute how fast each variable of the state changes, per second.

        Here and in `output`, a parameter that is a sequence of real numbers is a NumPy array.

        Parameters
        ----------
        *arrays : numpy.ndarray
            One read-only array for each variable, and then one for each input. A variable has the
            members' dims, and an input has its own if it is a population. Then come
            ``(frame, y, x)``. The frames are separate stimuli, and not moments in time.

        Returns
        -------
        numpy.ndarray, or a tuple with one for each variable
        """
        raise NotImplementedError

    def output(self, *arrays: Any) -> Array:
        """Compute the members' responses, from the same arguments as `rate_of_change`.

        By default they are the first variable. The response to a frame is their mean over it.
        """
        return arrays[0]

    def __post_init__(self) -> None:
        super().__post_init__()
        _try_equations(self)

    def _build(self) -> Population:
        vars(self)["_axes"] = self._read_axes()
        return with_labels_of(self, [CircuitMember(self, n) for n in range(math.prod(self.shape))])

    def _read_axes(self) -> tuple[Axis, ...]:
        """Return the members' axes: from ``labels``, or else from the first input population."""
        name, labels = type(self).__name__, read_hook(self, "labels")
        populations = [each for each in self._inputs if isinstance(each, Population)]
        if labels is None:
            if populations:
                return populations[0]._axes
            labels = {}
        if not isinstance(labels, Mapping) or not all(map(is_sequence, labels.values())):
            raise TypeError(
                f"{name}.labels must give the labels of each dim, as in "
                f"{{'orientation': range(0, 180, 15)}} (got {brief(labels)})"
            )
        count = math.prod(map(length, labels.values()))
        require_room(count, f"give {name} fewer labels")
        return Population.from_cells([STIMULUS] * count, **labels)._axes

    @functools.cached_property
    def _inputs(self) -> tuple[Source, ...]:
        return read_inputs(self)

    @functools.cached_property
    def _solver_node(self) -> Node:
        """The one node that solves the circuit. Its maps are (member, frame, y, x)."""
        equations = equations_of(self)
        reach = read_hook(self, "reach")
        return Node(
            self,  # type: ignore[arg-type]
            self._identity,
            tuple(Bundle(nodes_of(each), own_shape(each)) for each in self._inputs),
            self.stride,
            float(reach),
            memory=equations.settling_time,
            solver=Solver(equations),
        )

    @property
    def together(self) -> bool:
        """Whether batches may be solved on several threads, as only built-in code is known to."""
        return not overridden(type(self))


class CircuitMember(Cell):
    """One member of a `Circuit`, by its place among the circuit's ``cells``."""

    circuit: Circuit
    index: int = parameter(at_least=0)

    together = True

    def validate(self) -> None:
        node = self.circuit._solver_node
        if self.index >= node.outputs:
            raise ValueError(f"the circuit has {node.outputs} members (got index {self.index})")
        # It reads the circuit's one node, where any other cell would read a population's members.
        given = (Bundle((node,)),)
        vars(self)["_wiring"] = Node(self, self._identity, given, node.stride, 0, member=self.index)

    @property
    def units(self) -> str:  # type: ignore[override]
        return self.circuit.units

    @property
    def stride(self) -> int:
        return self._node.stride

    def respond(self, responses: Array) -> Array:
        return responses[self.index]

    @classmethod
    def respond_together(
        cls, cells: Sequence[Self], inputs: Sequence[tuple[Any, ...]]
    ) -> list[Array]:
        return [cell.respond(*each) for cell, each in zip(cells, inputs, strict=True)]

    def _spell(self) -> str:
        return f"{spell(self.circuit)}.cells[{self.index}]"


def equations_of(circuit: Circuit, values: Mapping[str, Any] | None = None) -> Equations:
    """Check a circuit's hooks, and return them as functions of one array that holds the state.

    Any ``values`` take the place of its parameters in those functions.
    """
    name, shape = type(circuit).__name__, circuit.shape
    if type(circuit).rate_of_change is Circuit.rate_of_change:
        raise TypeError(f"{name} must define rate_of_change()")
    reach = read_hook(circuit, "reach")
    if reach != math.inf:
        Rule(float, at_least=0).check(f"{name}.reach", reach)
    seconds = Rule(float, above=0).check(
        f"{name}.settling_time", read_hook(circuit, "settling_time")
    )
    values = dict(values or circuit.parameters)
    worker = stand_in(circuit, values | _as_arrays(values))
    rest = _read_rest(worker)
    for hook in ("rate_of_change", "output"):
        _check_arguments(circuit, hook, len(rest))
        _check_order(circuit, hook, len(rest))

    def call(hook: str, count: int, state: Array, inputs: Sequence[Array]) -> Array:
        """Return the ``count`` arrays that a hook gives, in the layout of a state."""
        variables = read_only(state.reshape(len(state), *shape, *state.shape[-3:]))
        given = getattr(worker, hook)(*variables, *map(read_only, inputs))
        results = given if isinstance(given, tuple | list) else [given]
        if len(results) != count:
            message = f"{name}.{hook} must return {count} array(s) (got {len(results)})"
            if count > 1:
                message += "; return a tuple with one for each variable, and do not stack them"
            raise TypeError(message)
        arrays = [_in_shape_of_variable(f"{name}.{hook}", each, variables[0]) for each in results]
        stacked = arrays[0] if count == 1 else np.stack(arrays)
        return stacked.reshape(count, *state.shape[1:])

    def output(state: Array, inputs: Sequence[Array]) -> Array:
        if type(circuit).output is Circuit.output:
            return state[0]
        return call("output", 1, state, inputs)[0]

    derivative = functools.partial(call, "rate_of_change", len(rest))
    return Equations(name, rest, derivative, output, seconds, is_spatial=reach > 0)


def _as_arrays(parameters: Mapping[str, Any]) -> dict[str, Array]:
    """Convert tables of real numbers once, and not at each of thousands of steps."""
    arrays = {}
    for name, value in parameters.items():
        if type(value) is not tuple or not _starts_with_float(value):
            continue
        try:
            array = np.array(value)
        except ValueError:  # its rows differ in length
            continue
        if array.dtype == float:
            arrays[name] = read_only(array)
    return arrays


def _starts_with_float(value: Any) -> bool:
    while type(value) is tuple and value:
        value = value[0]
    return type(value) is float


def _read_rest(circuit: Circuit) -> Array:
    """Return the (variable, member) state at rest."""
    rest: Any = read_hook(circuit, "rest")
    try:
        variables = rest if is_sequence(rest) else [rest]
        values = [as_array(each) + np.zeros(circuit.shape) for each in variables]
        return np.stack([each.reshape(math.prod(circuit.shape)) for each in values])
    except (TypeError, ValueError):
        raise TypeError(
            f"{type(circuit).__name__}.rest must have an item for each variable of the state: a "
            f"number, or an array of the members' shape, {circuit.shape} (got {brief(rest)})"
        ) from None


def _check_arguments(circuit: Circuit, hook: str, variables: int) -> None:
    inputs = len(circuit._inputs)
    try:
        inspect.signature(getattr(circuit, hook)).bind(*range(variables + inputs))
    except TypeError:
        advice = "for more variables, give each its value at rest, as in rest = (0.0, 0.0)"
        if {"t", "time"} & set(_argument_names(circuit, hook)):
            advice = "there is no argument for the time, so let an input bring what varies with it"
        raise TypeError(
            f"{type(circuit).__name__}.{hook} must take an array for each of its {variables} "
            f"variable(s), and then one for each of its {inputs} input(s); {advice}"
        ) from None


def _check_order(circuit: Circuit, hook: str, variables: int) -> None:
    """Refuse an argument that is named after an input, but would be given another array."""
    parameters, inputs = circuit.parameters, circuit._inputs
    names: list[str] = []
    for source in inputs:
        own = [name for name in parameters if parameters[name] is source and name not in names]
        if not own:  # an input that is made from a parameter may well take that one's name
            return
        names.append(own[0])
    arguments = _argument_names(circuit, hook)[: variables + len(inputs)]
    for place, name in enumerate(arguments):
        if name not in names:
            continue
        if place < variables or inputs[place - variables] is not parameters[name]:
            others = [each for each in arguments if each not in names]
            signature = ", ".join(["self", *others[:variables], *names])
            raise TypeError(
                f"{type(circuit).__name__}.{hook} has the input {name!r} in the wrong place; its "
                "arguments are filled by position, first the variables and then the inputs, so "
                f"write {hook}({signature})"
            )


def _argument_names(circuit: Circuit, hook: str) -> list[str]:
    """Return the names of those arguments of a hook that are filled by position."""
    arguments = inspect.signature(getattr(circuit, hook)).parameters.values()
    return [each.name for each in arguments if each.kind < each.VAR_POSITIONAL]


def _in_shape_of_variable(hook: str, result: Any, variable: Array) -> Array:
    """Return what a hook gave in the shape of a variable. All members may share one value."""
    array = as_array(result)
    if array.dtype.kind not in "biuf":
        got = "None" if result is None else array.dtype
        raise TypeError(f"{hook} must return real numbers (got {got})")
    if array.shape == variable.shape and array.dtype == variable.dtype:
        return array
    # NumPy would pair a list of the members' values with the last axis, which is x.
    if array.ndim == 0 or array.shape[-3:] == variable.shape[-3:]:
        with contextlib.suppress(ValueError):
            if np.broadcast_shapes(array.shape, variable.shape) == variable.shape:
                return array + np.zeros_like(variable)
    raise ValueError(
        f"{hook} must return the shape of the state, {variable.shape}, which is the members' and "
        f"then (frame, y, x) (got {array.shape})"
    )


def _try_equations(circuit: Circuit) -> None:
    """Refuse equations that would be solved without an error, and wrongly."""
    name, solver = type(circuit).__name__, circuit._solver_node.solver
    assert solver
    if solver.equations.is_spatial or not overridden(type(circuit)):
        return
    random = np.random.default_rng(0)
    state = random.random((*solver.equations.rest.shape, *_TRIAL_SHAPE))
    inputs = [random.random((*own_shape(each), *_TRIAL_SHAPE)) for each in circuit._inputs]
    last = (..., slice(-1, None), slice(-1, None), slice(-1, None))
    for function in (solver.equations.derivative, solver.equations.output):
        try:
            with np.errstate(all="ignore"):
                whole, again = function(state, inputs), function(state, inputs)
                alone = function(state[last], [each[last] for each in inputs])
        except (ValueError, IndexError) as error:
            if "truth value of an array" in str(error):
                raise ValueError(
                    f"{name} uses an array as one number; in place of Python's max, min and if, "
                    "use np.maximum, np.minimum and np.where"
                ) from error
            raise ValueError(
                f"{name} fails on a trial state: {error}. Each variable has the members' shape, "
                f"{circuit.shape}, and then (frame, y, x). So apply a matrix as "
                "np.tensordot(weights, rate, 1), and a value for each member as "
                "values[:, None, None, None]"
            ) from error
        if differ(again, whole, 1e-9):
            raise ValueError(
                f"{name} gives two results for one state, so it cannot be integrated; draw no "
                "random numbers in it, and feed it any noise as an input"
            )
        if differ(alone, whole[last], 1e-6, whole):
            raise ValueError(
                f"{name} mixes positions or frames, which are the last three axes; if it has "
                "links in space, set reach = math.inf, and otherwise work only along the axes of "
                "the members, which come first"
            )
