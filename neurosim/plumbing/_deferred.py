"""Named things that are read from their files only when they are needed."""

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

from neurosim.plumbing._rules import brief, unknown_name

T = TypeVar("T")


class Deferred(Mapping[str, T]):
    """A read-only dict whose values are read on each access."""

    def __init__(self, readers: Mapping[str, Callable[[], T]]) -> None:
        self.readers = dict(readers)

    def head(self, count: int) -> "Deferred[T]":
        """Return the first few, for a quick trial."""
        return Deferred(dict(list(self.readers.items())[:count]))

    def __getitem__(self, name: str) -> T:
        if name not in self.readers:
            raise KeyError(unknown_name("the data", "image", name, self.readers))
        return self.readers[name]()

    def __contains__(self, name: object) -> bool:
        return name in self.readers

    def __iter__(self) -> Iterator[str]:
        return iter(self.readers)

    def __len__(self) -> int:
        return len(self.readers)

    def __repr__(self) -> str:
        return f"<{len(self)} images: {brief(list(self))}>"


def deferred(things: Mapping[str, T], name: str) -> Callable[[], T]:
    """Return a function that gives one item, so that a worker can do the reading."""
    if isinstance(things, Deferred):
        return things.readers[name]
    return functools.partial(_itself, things[name])


def require_same_names(
    things: Mapping[str, Any], truths: Mapping[str, Any], what: str
) -> list[str]:
    """Return the names in order, or name every one that lacks its other half."""
    if not isinstance(things, Mapping) or not isinstance(truths, Mapping):
        raise TypeError(f"each {what} and its ground truth must be given by name, in two dicts")
    gaps = {
        f"no {what}": truths.keys() - things.keys(),
        "no ground truth": things.keys() - truths.keys(),
    }
    problems = []
    for gap, names in gaps.items():
        if names:
            problems.append(f"{gap} for {', '.join(sorted(map(str, names)))}")
    if problems:
        raise ValueError(f"there is {'; and '.join(problems)}")
    if not things:
        raise ValueError(f"there is no {what} at all")
    return sorted(things)


def _itself(thing: T) -> T:
    return thing
