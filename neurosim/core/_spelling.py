"""Writing a model as the code that makes it, or in outline if that would be long."""

import contextlib
import contextvars
import dataclasses
from collections.abc import Sequence
from typing import Any

#: Of a repr, in characters.
LONGEST_REPR = 1000

_DEEPEST = 30
_OUTLINES = ((3, 4), (2, 4), (1, 3))  # levels of inputs, and items of each sequence


class _TooLongError(Exception):
    pass


@dataclasses.dataclass
class _Budget:
    """How much the text in hand may still take."""

    levels: int
    #: How many items of a sequence are shown, or None if the text must be exact.
    items: int | None
    #: Every part takes a character or more, so this bounds the work as well as the text.
    parts: float
    #: If given, inputs are not spelled out but get names, which are collected here.
    names: dict[str, Any] | None = None

    def spend(self) -> None:
        self.parts -= 1
        if self.parts < 0:
            raise _TooLongError


_budget: contextvars.ContextVar[_Budget | None] = contextvars.ContextVar("budget", default=None)


class Spelled:
    """Base of objects with a bounded repr."""

    def _spell(self) -> str:
        """Return the code that makes it, using `spell` for each of its parts."""
        raise NotImplementedError

    def _outline(self) -> str:
        return f"{type(self).__name__}(…)"

    def __repr__(self) -> str:
        budget = _budget.get()
        if budget is None:
            return _within(Spelled.__repr__, self, LONGEST_REPR)
        if not budget.levels:
            if budget.names is not None:
                budget.names[name := f"_{len(budget.names)}"] = self
                return name
            if budget.items is None:
                raise _TooLongError
            return self._outline()
        budget.levels -= 1
        try:
            return self._spell()
        finally:
            budget.levels += 1


def spell(value: Any) -> str:
    """Return the repr of a part of a model."""
    if budget := _budget.get():
        budget.spend()
    if type(value) is list:
        return f"[{spell_each(value)}]"
    if type(value) is tuple:
        return f"({spell_each(value)}{',' * (len(value) == 1)})"
    return repr(value)


def spell_each(values: Sequence[Any], show: Any = spell) -> str:
    """Return values between commas; in an outline, the first few and their number."""
    budget = _budget.get()
    if budget and budget.items and len(values) > budget.items:
        return ", ".join([*map(show, values[: budget.items - 1]), f"… {len(values):,} in all"])
    return ", ".join(map(show, values))


def described(model: object, longest: int) -> str:
    """Return a repr of at most so many characters."""
    return _within(repr, model, longest)


def with_named_inputs(model: object) -> tuple[str, dict[str, Any]]:
    """Return an exact repr in which each input is a name, and what the names stand for."""
    names: dict[str, Any] = {}
    return _attempt(repr, model, _Budget(1, None, float("inf"), names)), names


def _within(show: Any, model: Any, longest: int) -> str:
    for levels, items in ((_DEEPEST, None), *_OUTLINES):
        with contextlib.suppress(_TooLongError):
            text = _attempt(show, model, _Budget(levels, items, longest))
            if len(text) <= longest:
                return text
    return f"{_attempt(show, model, _Budget(1, 2, float('inf')))[: longest - 1]}…"


def _attempt(show: Any, model: Any, budget: _Budget) -> str:
    token = _budget.set(budget)
    try:
        return show(model)
    finally:
        _budget.reset(token)
