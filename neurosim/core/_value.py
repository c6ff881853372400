"""Immutable, hashable objects that are fully described by their parameters."""

import dataclasses
import functools
import math
import sys
import typing
from collections.abc import Iterator
from typing import Any, ClassVar, Self, dataclass_transform

from neurosim.core._immutable import Immutable, common_ppd
from neurosim.core._spelling import spell
from neurosim.plumbing._degrees import IN_DEGREES, aliases, in_pixels
from neurosim.plumbing._rules import Rule, unknown_name
from neurosim.plumbing._signatures import with_plain_signatures

LARGEST = 1e30  # of a built-in cell's numbers; float32 overflows not far beyond


class _Required:
    def __repr__(self) -> str:
        return "<required>"


_REQUIRED = _Required()


def parameter(
    default: Any = _REQUIRED,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    units: str | None = None,
) -> Any:
    """Declare a cell's parameter with its valid range.

    The annotation gives the type. A parameter with no range or units needs only a plain default.

    Parameters
    ----------
    default : optional
        The value when none is given. Without it the parameter is required.
    above, at_least, at_most : float, optional
        Bounds on the value, or on each number in it if it is a sequence.
    units : str, optional
        Labels the coordinate when a population sweeps the parameter. A parameter in ``"px"``,
        ``"px/s"`` or ``"cycles/px"`` can also be given in degrees.

    See Also
    --------
    Cell : The base class whose parameters these are.

    Examples
    --------
    >>> class Gain(ns.Cell):
    ...     gain: float = ns.parameter(2.0, above=0)
    ...
    ...     def respond(self, stimulus):
    ...         return self.gain * stimulus
    >>> Gain(gain=-1)
    Traceback (most recent call last):
    ValueError: Gain.gain must be above 0 (got -1)
    """
    rule = Rule(above=above, at_least=at_least, at_most=at_most, units=units)
    default = dataclasses.MISSING if default is _REQUIRED else default
    return dataclasses.field(default=default, metadata={"rule": rule})


@dataclass_transform(frozen_default=True)
class Value(Immutable):
    """Base of classes whose annotated attributes are checked, frozen parameters."""

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        dataclasses.dataclass(frozen=True, eq=False, repr=False)(cls)
        cls.__init__ = _taking_degrees(cls.__init__)  # type: ignore[method-assign]

    def __post_init__(self) -> None:
        owner = type(self).__name__
        for name, rule in rules(type(self)).items():
            try:
                vars(self)[name] = rule.check(f"{owner}.{name}", getattr(self, name))
            except TypeError as error:
                # A circuit with one member is easily taken for a cell.
                given = getattr(self, name)
                cells: Any = getattr(given, "_cells", ())
                if isinstance(given, Value) and len(cells) == 1 and rule.fits(cells[0]):
                    raise TypeError(f"{error}; for its one member, add .cells[0]") from None
                raise
        hash(self)  # now, while its parts have theirs, so that a long chain never recurses
        self.validate()

    def validate(self) -> None:
        """Raise an error if the parameters, each valid alone, do not fit together."""

    @property
    def parameters(self) -> dict[str, Any]:
        """Every parameter by name, with any ``ppd`` that was given. Lengths are in pixels."""
        given = {name: getattr(self, name) for name in rules(type(self))}
        if "_ppd" in vars(self):
            given["ppd"] = vars(self)["_ppd"]
        return given

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some parameters changed.

        Examples
        --------
        >>> ns.GaborCell(sigma=2.2).replace(orientation=45).orientation
        45.0
        """
        known = rules(type(self))
        # A length that is given in degrees takes the place of the old one in pixels.
        replaced = {aliases(known).get(name) for name in changes.keys() - known.keys()}
        kept = {name: each for name, each in self.parameters.items() if name not in replaced}
        return type(self)(**kept | changes)

    def _contents(self) -> dict[str, Any]:
        return self.parameters

    @classmethod
    def _from_contents(cls, contents: dict[str, Any]) -> Self:
        return cls(**contents)

    def _spell(self) -> str:
        fields, shown = self.__dataclass_fields__, []
        for name, value in self.parameters.items():
            is_changed = name not in fields or value != fields[name].default
            if is_changed or (isinstance(value, float) and value != 0):
                shown.append(f"{name}={spell(value)}")
        return f"{type(self).__name__}({', '.join(shown)})"


def _taking_degrees(plain: Any) -> Any:
    """Let a constructor take a ``ppd``, and each length in degrees."""

    @functools.wraps(plain)
    def __init__(self: Value, *positional: Any, **named: Any) -> None:
        owner, known = type(self).__name__, rules(type(self))
        if not named.keys() <= known.keys():
            for name in named.keys() - {*known, *aliases(known), "ppd"}:
                raise TypeError(unknown_name(owner, "parameter", name, known))
            given = dict(zip(known, positional, strict=False)) | named
            ppd = given.get("ppd") if "ppd" in known else given.pop("ppd", None)
            if ppd is not None and "ppd" not in known:
                vars(self)["_ppd"] = Rule(float, above=0).check(f"{owner}.ppd", ppd)
            ppd = common_ppd(tuple(given.values())) if ppd is None else ppd
            positional, named = (), in_pixels(owner, given, known, ppd)
        plain(self, *positional, **named)

    return with_plain_signatures(__init__)


@functools.cache
def is_built_in(kind: type) -> bool:
    """Say whether a class is one of neurosim's own."""
    return kind.__module__.partition(".")[0] == "neurosim"


def subclasses(kind: type) -> Iterator[type]:
    """Yield every class defined so far that derives from ``kind``."""
    subclass: type
    for subclass in kind.__subclasses__():
        yield subclass
        yield from subclasses(subclass)


def rules(cls: type) -> dict[str, Rule]:
    """Return the rule of each parameter of a `Value` class."""
    return _rules(cls)


def rules_with_degrees(cls: type) -> dict[str, Rule]:
    """Return those rules, and the type and units of each name in degrees."""
    known = rules(cls)
    in_degrees = {}
    for alias, name in aliases(known).items():
        rule = known[name]
        _, units, _ = IN_DEGREES[rule.units or ""]
        in_degrees[alias] = Rule(float if rule.kind is int else rule.kind, units=units)
    return {"ppd": Rule(float | None)} | in_degrees | known


@functools.cache
def _rules(cls: Any) -> dict[str, Rule]:
    largest = LARGEST if is_built_in(cls) else math.inf
    return {
        field.name: dataclasses.replace(
            field.metadata.get("rule", Rule()), kind=_kind(cls, field), largest=largest
        )
        for field in dataclasses.fields(cls)
    }


def _kind(cls: type, field: dataclasses.Field[Any]) -> Any:
    """Resolve one annotation. One that names a type out of scope is left unchecked."""
    owner = next(base for base in cls.__mro__ if field.name in getattr(base, "__annotations__", {}))
    holder = type("Holder", (), {"__annotations__": {field.name: field.type}})
    scope = getattr(sys.modules.get(owner.__module__), "__dict__", {})
    try:
        return typing.get_type_hints(holder, scope, {})[field.name]
    except NameError:
        return Any
