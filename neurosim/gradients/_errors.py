"""Saying which cell, and which function in it, stands in the way of a gradient."""

import sysconfig
import traceback
from typing import Any

from neurosim.core._circuit import Circuit
from neurosim.gradients._array import NoGradientError

_LIBRARIES = tuple({sysconfig.get_path("purelib"), sysconfig.get_path("platlib")})
_USUAL_ADVICE = (
    "use NumPy's own functions and operators, or take a built-in cell that does this as an input"
)
_CONVERSION = (
    "a conversion to a NumPy array or a number, as by np.asarray, np.array, a list of arrays, "
    "float or a function of math"
)
_CONVERSION_ADVICE = (
    "leave the inputs as they come, join arrays with np.stack, start from np.zeros_like(an input), "
    "and use NumPy's functions in place of math's"
)
#: What to use in place of a function that has one of these words in its name.
_ADVICE = {
    ("gaussian",): "take ns.Smoothed(sigma, source) as an input",
    ("convolve", "correlate", "uniform_filter", "laplace", "sobel"): (
        "take ns.SpatialFilter(weights, source=source) as an input"
    ),
    ("lfilter", "sosfilt"): "take ns.TemporalFilter(source) as an input, or loop over the frames",
    ("_filter",): "reduce np.lib.stride_tricks.sliding_window_view(maps, size, axis)",
    ("shift",): "take source.shifted(x, y) as an input",
    ("fft",): "use the function of that name in np.fft",
}


def explained(cell: Any, error: Exception) -> TypeError:
    """Return the error to raise for one that came from a cell's ``respond``."""
    cause: BaseException | None = error
    while cause is not None and not isinstance(cause, NoGradientError):
        cause = cause.__cause__ or cause.__context__
    function, line = _where(cell, error)
    start = f"{_code_of(cell)} cannot run on tensors: "
    if cause is None:
        failed = function or "it"
        return TypeError(f"{start}{failed} raised {error!r}{line}; {_USUAL_ADVICE}")
    name = function or cause.args[0]
    # NumPy's own functions convert only what they are given in a list.
    if not name or (name.startswith("numpy.") and not cause.args[0]):
        return TypeError(f"{start}{_CONVERSION}, cuts the gradient{line}; {_CONVERSION_ADVICE}")
    return TypeError(f"{start}{name} has no gradient here{line}; {_advice_for(name)}")


def no_gradient(cell: Any) -> TypeError:
    """Return the error for a response that does not change smoothly with the stimulus."""
    return TypeError(
        f"the response has no gradient, because {_code_of(cell)} only compares, "
        "rounds or ignores its inputs; record the cells that feed it, or replace its steps with a "
        "smooth function such as np.tanh"
    )


def spoilt_array(cell: Any) -> TypeError:
    """Return the error for a result that was written into a NumPy array, and read from there."""
    return TypeError(
        f"{_code_of(cell)} cannot run on tensors: it writes into a NumPy array, with "
        "out= or +=, which cuts the gradient; start from np.zeros_like(an input)"
    )


def _advice_for(function: str) -> str:
    for words, advice in _ADVICE.items():
        if any(word in function for word in words):
            return advice
    return _USUAL_ADVICE


def _code_of(cell: Any) -> str:
    return f"{type(cell).__name__}.{'rate_of_change' if isinstance(cell, Circuit) else 'respond'}"


def _where(cell: Any, error: Exception) -> tuple[str | None, str]:
    """Return any library function that the cell's code had called, and the line that called it."""
    own = {"neurosim", type(cell).__module__.partition(".")[0]}
    line = ""
    frames = traceback.walk_tb(error.__traceback__)
    for (frame, _), summary in zip(frames, traceback.extract_tb(error.__traceback__), strict=True):
        module = frame.f_globals.get("__name__", "")
        if module.startswith(("neurosim.gradients", "neurosim.engine", "numpy.lib.mixins")):
            continue
        if summary.filename.startswith(_LIBRARIES) and module.partition(".")[0] not in own:
            return f"{module.partition('._')[0]}.{summary.name}", line
        line = f", in `{summary.line}`" if summary.line else ""
    return None, line
