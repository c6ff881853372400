"""The repr of a model: the code that makes it, or an outline if that would be long.

The exact text is tried first, and then ever shorter outlines. Each attempt has a `_Budget`, which
is held in a context variable because ``__repr__`` takes no arguments.
"""

import contextlib
import contextvars
import dataclasses
from collections.abc import Sequence
from typing import Any

#: Of a repr, in characters.
LONGEST_REPR = 1000

_DEEPEST = 30
_OUTLINES = ((3, 4), (2, 4), (1, 3))  # levels of inputs, and items of each sequence
_PLAIN = {float, int, bool, str, type(None), tuple, list}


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
    #: False once a part is met whose repr may change, such as an object of the user's.
    lasting: bool = True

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
            return _within(Spelled.__repr__, self, LONGEST_REPR)[0]
        if not budget.levels:
            if budget.names is not None:
                name = f"_{len(budget.names)}"
                budget.names[name] = self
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
    budget = _budget.get()
    if budget:
        budget.spend()
        budget.lasting = budget.lasting and _is_lasting(value)
    if type(value) is list:
        return f"[{spell_each(value)}]"
    if type(value) is tuple:
        comma = "," if len(value) == 1 else ""
        return f"({spell_each(value)}{comma})"
    return repr(value)


def spell_each(values: Sequence[Any], show: Any = spell) -> str:
    """Return values between commas; in an outline, the first few and their number."""
    budget = _budget.get()
    if budget and budget.items and len(values) > budget.items:
        return ", ".join([*map(show, values[: budget.items - 1]), f"… {len(values):,} in all"])
    return ", ".join(map(show, values))


def described(model: object, longest: int) -> str:
    """Return a repr of at most so many characters, which a model remembers if it cannot change."""
    kept = vars(model).setdefault("_descriptions", {}) if _is_spelled(model) else {}
    if longest in kept:
        return kept[longest]
    text, lasting = _within(repr, model, longest)
    if lasting:
        kept[longest] = text
    return text


def with_named_inputs(model: object) -> tuple[str, dict[str, Any]]:
    """Return an exact repr in which each input is a name, and what the names stand for."""
    names: dict[str, Any] = {}
    return _attempt(repr, model, _Budget(1, None, float("inf"), names)), names


def _is_spelled(value: Any) -> bool:
    return type(value).__repr__ is Spelled.__repr__


def _is_lasting(value: Any) -> bool:
    """Say whether a value's repr is fixed, apart from those of the parts that it spells."""
    return type(value) in _PLAIN or _is_spelled(value)


def _within(show: Any, model: Any, longest: int) -> tuple[str, bool]:
    """Return the fullest text that fits, and whether it will always be the same."""
    tried = []
    for levels, items in ((_DEEPEST, None), *_OUTLINES):
        tried.append(_Budget(levels, items, longest))
        with contextlib.suppress(_TooLongError):
            text = _attempt(show, model, tried[-1])
            if len(text) <= longest:
                break
    else:
        tried.append(_Budget(1, 2, float("inf")))
        text = f"{_attempt(show, model, tried[-1])[: longest - 1]}…"
    return text, all(each.lasting for each in tried)


def _attempt(show: Any, model: Any, budget: _Budget) -> str:
    token = _budget.set(budget)
    try:
        return show(model)
    finally:
        _budget.reset(token)
