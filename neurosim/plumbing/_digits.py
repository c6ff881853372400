"""Printing a number to the digits that its uncertainty supports."""

import math

_WITHOUT_INTERVAL = 3  # significant digits


def to_precision(value: float, low: float, high: float) -> tuple[str, str, str]:
    """Spell a value and its interval, with two significant digits in the nearer margin.

    Examples
    --------
    >>> to_precision(27.4183, 22.961, 34.72)
    ('27.4', '23.0', '34.7')
    >>> to_precision(12345.6, 8000, math.inf)
    ('12300', '8000', '∞')
    """
    margins = [abs(end - value) for end in (low, high) if math.isfinite(end)]
    # An end that sits on the value is a limit of the measure, and says nothing of its precision.
    margins = [each for each in margins if each > max(margins) / 10]
    margin = min(margins, default=math.nan)
    return _spelled(value, margin), _spelled(low, margin), _spelled(high, margin)


def with_error(value: float, error: float) -> tuple[str, str]:
    """Spell a value and its standard error, which keeps two significant digits.

    Examples
    --------
    >>> with_error(0.82134, 0.0137)
    ('0.821', '0.014')
    """
    return _spelled(value, error), _spelled(error, error)


def _spelled(value: float, margin: float) -> str:
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if not 0 < margin < math.inf or math.isnan(value):
        shortened = float(f"{value:.{_WITHOUT_INTERVAL}g}")
        return f"{shortened:g}"  # 12300, where the first format gives 1.23e+04
    decimals = 1 - math.floor(math.log10(margin))
    if margin < 1000:  # rounding an angle of 15° to 20° would only mislead
        decimals = max(decimals, 0)
    rounded = round(float(value), decimals) + 0.0  # which has no minus before a zero
    if decimals > 6 or abs(value) >= 1e7:
        return f"{rounded:.6g}"
    return f"{rounded:.{max(decimals, 0)}f}"
