"""Signatures that read plainly in `help`: types by their public names, with aliases spelt out.

Python prints an annotation as it is evaluated, so ``ArrayLike`` becomes 300 characters of NumPy's
private names. Only ``__signature__`` is set here, so the annotations themselves stay as they are.
"""

import dataclasses
import inspect
import sys
import types
import typing
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")

_MOST_ITEMS = 8  # of a default that is shown in full


class Package(types.ModuleType):
    """A package whose subpackages get plain signatures, however they are first imported."""

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)  # as an import does, once the subpackage has run
        if inspect.ismodule(value):
            for each in getattr(value, "__all__", ()):
                with_plain_signatures(getattr(value, each))

    def __reduce__(self) -> tuple[Any, ...]:
        return __import__, (self.__name__,)  # cloudpickle does this only for plain modules


def with_plain_signatures(thing: T) -> T:
    """Make the signature of a function plain, or those of a class's methods, and return it."""
    function: Any
    for function in _methods(thing) if inspect.isclass(thing) else [thing]:
        is_function = inspect.isfunction(function) or hasattr(function, "cache_info")
        if is_function and "__signature__" not in vars(function):
            show_as(function, inspect.signature(function))
    return thing


def show_as(function: Callable[..., Any], signature: inspect.Signature) -> None:
    """Have `help` and `inspect.signature` give the plain form of this signature for a function."""

    def plain(annotation: Any) -> Any:
        if annotation is signature.empty or type(annotation) is _Plain:
            return annotation
        is_plain = type(annotation) is type and annotation.__module__ == "builtins"
        return annotation if is_plain else _Plain(annotation, function.__module__)

    parameters = [
        each.replace(annotation=plain(each.annotation), default=_abridged(each.default))
        for each in signature.parameters.values()
    ]
    # A class shows the signature of its constructor, and does not return None.
    returns = signature.empty if function.__name__ == "__init__" else signature.return_annotation
    vars(function)["__signature__"] = inspect.Signature(
        parameters, return_annotation=plain(returns)
    )


def as_written(annotation: Any) -> Any:
    """Return the annotation that one in a plain signature stands for."""
    return annotation.written if isinstance(annotation, _Plain) else annotation


@dataclasses.dataclass(frozen=True, repr=False)
class _Plain:
    """An annotation that is put into words only when it is shown, which keeps imports quick."""

    written: Any
    module: str

    def __repr__(self) -> str:
        return _words(_evaluated(self.written, self.module))


class _Abridged(tuple[Any, ...]):
    def __repr__(self) -> str:
        return f"({self[0]!r}, {self[1]!r}, ..., {self[-1]!r})"


def _abridged(default: Any) -> Any:
    return _Abridged(default) if type(default) is tuple and len(default) > _MOST_ITEMS else default


def _methods(cls: type) -> Iterator[Any]:
    for base in filter(_is_ours, cls.__mro__):
        for name, member in vars(base).items():
            if not name.startswith("_") or name.endswith("__"):
                yield getattr(member, "__func__", member)


def _is_ours(cls: Any) -> bool:
    return cls.__module__.partition(".")[0] == "neurosim"


def _is_public(cls: Any) -> bool:
    package = sys.modules.get(".".join(cls.__module__.split(".")[:2]))
    return not _is_ours(cls) or cls.__name__ in getattr(package, "__all__", ())


def _evaluated(annotation: Any, module: str) -> Any:
    """Resolve the text in an annotation, if its names can be found."""
    import xarray
    from numpy.typing import ArrayLike

    for_checkers = {"ArrayLike": ArrayLike, "xr": xarray}  # some files import these only for them
    scope = for_checkers | getattr(sys.modules.get(module), "__dict__", {})
    holder = types.SimpleNamespace(__annotations__={"it": annotation})
    try:
        return typing.get_type_hints(holder, scope)["it"]
    except (NameError, AttributeError, SyntaxError, TypeError):
        return annotation


def _words(kind: Any) -> str:
    return " | ".join(dict.fromkeys(_options(kind)))


def _options(kind: Any) -> list[str]:
    """Name a type, or each type of a union."""
    import numpy as np
    from numpy.typing import ArrayLike, DTypeLike, NDArray

    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    for name, alias in {"ArrayLike": ArrayLike, "DTypeLike": DTypeLike}.items():
        if kind == alias:
            return [name]
    if origin in (typing.Union, types.UnionType):
        return _union(parts, typing.get_args(ArrayLike))
    if origin is typing.Annotated:
        return _options(parts[0])
    if origin is typing.Literal:
        return [f"Literal[{', '.join(map(repr, parts))}]"]
    if origin in (np.ndarray, NDArray):
        return ["ndarray"]
    if isinstance(origin or kind, type) and not _is_public(origin or kind):
        return _public_names(origin or kind, parts)
    if parts:
        return [f"{_words(origin)}[{', '.join(map(_words, parts))}]"]
    if isinstance(kind, list):  # the arguments of a Callable
        return [f"[{', '.join(map(_words, kind))}]"]
    if isinstance(kind, TypeVar):
        return _options(kind.__bound__ or Any)
    if kind is ...:
        return ["..."]
    if kind is None or kind is types.NoneType:
        return ["None"]
    return [getattr(kind, "__name__", None) or getattr(kind, "__forward_arg__", str(kind))]


def _union(parts: tuple[Any, ...], array_like: tuple[Any, ...]) -> list[str]:
    """Name a union's types, gathering again those that ``ArrayLike`` was dissolved into."""
    if not array_like or not all(each in parts for each in array_like):
        names = []
        for part in parts:
            names += _options(part)
        return names
    first = parts.index(array_like[0])
    # A number or a text that was named before it is meant in its own right.
    before = [each for each in parts[:first] if each not in array_like or each in (str, float, int)]
    after = [each for each in parts[first:] if each not in array_like]
    return [*_union(tuple(before), ()), "ArrayLike", *_union(tuple(after), ())]


def _public_names(cls: Any, parts: tuple[Any, ...]) -> list[str]:
    """Name a class that users cannot import by what it is to them."""
    if hasattr(cls, "__array__"):
        return ["ArrayLike"]
    if hasattr(cls, "_fields"):
        kinds = (_evaluated(each, cls.__module__) for each in cls.__annotations__.values())
        return [f"tuple[{', '.join(map(_words, kinds))}]"]
    for base in vars(cls).get("__orig_bases__", cls.__bases__):
        origin = typing.get_origin(base) or base
        if origin not in (object, typing.Generic, typing.Protocol) and _is_public(origin):
            return _options(base[parts] if parts else base)
    folder = cls.__module__.split(".")[:2]
    subclasses = [each for each in cls.__subclasses__() if each.__module__.split(".")[:2] == folder]
    return [each.__name__ for each in subclasses if _is_public(each)] or ["Any"]
