"""Estimates with their intervals, and times, as a journal prints them."""

import math

_MOST_DECIMALS = 6
_VAST = 1e6
_BOUNDLESS = 1e12  # times the estimate, from which a bound is as good as none
_FINE = 3  # an interval of a third of a unit, or less, gets one more decimal


def with_interval(estimate: float, lower: float = math.nan, upper: float = math.nan) -> str:
    """Write "0.71 (0.66 to 0.76)", with the decimals that the interval's width calls for."""
    if math.isnan(estimate):
        return "not estimable"
    if math.isnan(lower) or math.isnan(upper):
        return _rounded([estimate], abs(estimate) / 10)[0]
    return "{} ({} to {})".format(*_rounded([estimate, lower, upper], upper - lower))


def span(lower: float, upper: float) -> str:
    """Write "0.66 to 0.76"."""
    if math.isnan(lower) or math.isnan(upper):
        return "not estimable"
    return "{} to {}".format(*_rounded([lower, upper], upper - lower))


def _rounded(values: list[float], width: float) -> list[str]:
    size = abs(values[0])
    decimals = 2 if size < 10 else 1 if size < 100 else 0
    if 0 < width < math.inf:
        decimals = max(decimals, 1 - math.floor(math.log10(_FINE * width)))

    def written(value: float) -> str:
        if math.isinf(value) or abs(value) > _BOUNDLESS * max(size, 1.0):
            return "-" * (value < 0) + "\N{INFINITY}"
        if decimals > _MOST_DECIMALS or abs(value) >= _VAST:
            return f"{value:.3g}"
        return f"{value:z,.{decimals}f}"

    return [with_minus(written(value)) for value in values]


def with_minus(number: str) -> str:
    """Put a minus sign in place of a leading hyphen, at which a line could break."""
    return "\N{MINUS SIGN}" + number[1:] if number.startswith("-") else number


def time_in_words(time: float, unit: str | None) -> str:
    """Write "5 years", or "time 5" if the unit is not known."""
    number = f"{time:,.0f}" if abs(time) >= 1000 else f"{time:.4g}"
    if unit is None:
        return f"time {number}"
    return f"{number} {unit.removesuffix('s') if time == 1 and len(unit) > 3 else unit}"
