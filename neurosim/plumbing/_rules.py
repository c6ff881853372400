"""Checking a parameter against its type and range, with errors that name both."""

import difflib
import math
import numbers
import re
import reprlib
import types
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from neurosim.plumbing._memory import require_memory

_PLAIN = (float, int, bool, str, types.NoneType)


@dataclass(frozen=True)
class Rule:
    """The type, range and units of a parameter. The range applies to every number within it."""

    kind: Any = Any
    above: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    units: str | None = None
    #: What ``at_least`` and ``at_most`` stand for, if they are more than common sense.
    limit: str | None = None
    #: Bounds the size of a float, whatever its sign.
    largest: float = math.inf

    def check(self, name: str, value: Any) -> Any:
        """Return ``value`` in its plain, hashable form, or raise an error about ``name``."""
        is_plain = type(value) is self.kind and self.kind in _PLAIN
        if is_plain and not self._broken_by(value):  # the usual case, which must be quick
            return value
        if isinstance(value, range):  # the one kind of sequence that need not fit in memory
            require_memory(100 * length(value), name, "give fewer values")
        try:
            plain = _convert(self.kind, value)
        except (OverflowError, RecursionError):
            raise ValueError(f"{name} is too large a number, or nested too deeply") from None
        except _WrongKindError:
            error = ValueError if typing.get_origin(self.kind) is Literal else TypeError
            raise error(
                f"{name} must be {_describe(self.kind)} (got {brief(value)})"
                + _advice(self.kind, value)
            ) from None
        broken = self._broken_by(plain)
        if broken:
            raise ValueError(f"{name} must be {broken} (got {brief(value)})")
        return plain

    def fits(self, value: Any) -> bool:
        """Say whether ``value`` has the right type, whatever its range."""
        try:
            _convert(self.kind, value[:100] if isinstance(value, range) else value)
        except _WrongKindError:
            return False
        return True

    def rescaled(self, factor: float, units: str) -> "Rule":
        """Return the same rule for values in other units."""
        above, at_least, at_most = (
            bound and bound * factor for bound in (self.above, self.at_least, self.at_most)
        )
        return Rule(self.kind, above, at_least, at_most, units, self.limit)

    def _broken_by(self, value: Any) -> str | None:
        """Return the requirement that a value breaks, such as "above 0", or None."""
        if isinstance(value, tuple):
            return next(filter(None, map(self._broken_by, value)), None)
        if not isinstance(value, (int, float)):
            return None
        if isinstance(value, float) and not math.isfinite(value):
            return "finite"
        if type(value) is float and abs(value) > self.largest:
            return f"within ±{self.largest:g}"
        if self.above is not None and value <= self.above:
            return f"above {self.above:g}"
        why = f" {self.units}, {self.limit}" if self.limit else ""
        if self.at_least is not None and value < self.at_least:
            return f"at least {self.at_least:g}{why}"
        if self.at_most is not None and value > self.at_most:
            return f"at most {self.at_most:g}{why}"
        return None


def is_sequence(value: Any) -> bool:
    """Say whether ``value`` is an ordered run of values, as opposed to one value."""
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def length(values: Any) -> int:
    """Return the length of a sequence, even of a range that is too long for `len`."""
    if isinstance(values, range):
        return max(0, -((values.start - values.stop) // values.step))
    return len(values)


def brief(value: Any) -> str:
    """Show a value in an error message, on one short line."""
    shortener = reprlib.Repr()
    shortener.maxother = shortener.maxstring = 80
    return " ".join(shortener.repr(_unwrap(value)).split())


def unknown_name(owner: str, what: str, name: str, known: Iterable[str]) -> str:
    """Word the error for a name that does not exist, suggesting the nearest one."""
    known = list(known)
    by_lower_case = {each.lower(): each for each in known}
    close = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    if close:
        return f"{owner} has no {what} {name!r}; did you mean {by_lower_case[close[0]]!r}?"
    return f"{owner} has no {what} {name!r}; it has {', '.join(known) or 'none'}"


#: The arguments that have command options. Any other word before = may be part of a file's name.
_ARGUMENTS = (
    r"\b(before|by|decimal|duration|exclude|frame_rate|label|onset|sample_rate|sheet|states|table"
    r"|time_units|variable|window)="
)


class _WrongKindError(Exception):
    pass


def _unwrap(value: Any) -> Any:
    """Turn NumPy and xarray objects into Python numbers and lists."""
    return np.asarray(value).tolist() if hasattr(value, "ndim") else value


def _convert(kind: Any, value: Any) -> Any:
    """Return a value as the plain, hashable form of a type, or raise `_WrongKindError`."""
    if kind is float and type(value) is float:
        return value
    value = _unwrap(value)
    is_class = type(kind) is type  # the commonest kind, which has no parts to look up
    origin = None if is_class else typing.get_origin(kind)
    options = () if is_class else typing.get_args(kind)
    if type(value) in options and type(value) in _PLAIN and origin is types.UnionType:
        return value
    if origin in (types.UnionType, typing.Union):
        for option in options:
            try:
                return _convert(option, value)
            except _WrongKindError:
                continue
    elif origin is Literal:
        if value in options:
            return value
    elif origin is tuple or kind is tuple:
        if is_sequence(value):
            repeats = not options or options[-1] is ...
            kinds = (options[:1] or (Any,)) * len(value) if repeats else options
            if len(kinds) == len(value):
                return tuple(map(_convert, kinds, value))
    elif kind in (float, int):
        wanted = numbers.Real if kind is float else numbers.Integral
        if isinstance(value, wanted) and not isinstance(value, bool):
            return kind(value)
    elif Callable in (kind, origin):
        if callable(value):
            return value
    elif isinstance(kind, type) and kind not in (Any, list, np.ndarray):
        if isinstance(value, kind) and value.__hash__ is not None:
            return value
    elif is_sequence(value):
        return tuple(_convert(Any, each) for each in value)
    elif value.__hash__ is not None:
        return value
    raise _WrongKindError


def _describe(kind: Any) -> str:
    """Name a type in words that follow "must be"."""
    origin, options = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return " or ".join(map(_describe, options))
    if origin is Literal:
        return " or ".join(map(repr, options))
    if origin is tuple and options[-1:] == (...,):
        return f"a sequence, each item {_describe(options[0])}"
    if origin is tuple:
        return f"({', '.join(map(_describe, options))})"
    names: Mapping[Any, str] = {
        float: "a number",
        int: "a whole number",
        bool: "True or False",
        str: "text",
        Callable: "callable",
        type(None): "None",
    }
    if (origin or kind) in names:
        return names[origin or kind]
    return f"a {kind.__name__}" if isinstance(kind, type) and kind is not Any else "immutable"


def _advice(kind: Any, value: Any) -> str:
    if isinstance(value, type):
        return f"; make an instance with {value.__name__}(...)"
    if is_sequence(value) and length(value) and all(map(Rule(kind).fits, value)):
        return "; to sweep a cell's parameter, use a Population"
    return ""


def require_distinct(name: str, values: Sequence[Any]) -> None:
    """Refuse a sequence that is empty, or that repeats a value."""
    if not values or len(set(values)) < len(values):
        raise ValueError(f"{name} must be one or more different values (got {values})")


def in_flags(error: Exception, **renamed: str) -> ValueError:
    """Reword an error that names arguments, as ``by=``, to name a command's options."""

    def flag(found: re.Match[str]) -> str:
        return f"--{renamed.get(found[1], found[1]).replace('_', '-')} "

    def repeated(found: re.Match[str]) -> str:
        return " ".join(f"by={name}" for name in found[1].split(", "))

    message = re.sub(r"\bby=\[('.*?')\]", repeated, str(error).replace("=[]", "=none"))
    message = re.sub(_ARGUMENTS, flag, message)
    return ValueError(message.replace("  ", " ").replace(" ,", ",").rstrip())
