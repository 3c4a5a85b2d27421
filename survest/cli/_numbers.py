"""Numbers for a person to read."""

import math


def number(value: float, digits: int = 4) -> str:
    """With so many significant digits, and without an exponent unless it is very large or small."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else "infinite" if value > 0 else "-infinite"
    if not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    size = int(f"{value:.{digits - 1}e}".partition("e")[2])
    return f"{value:.{max(digits - 1 - size, 0)}f}"


def with_interval(estimate: float, lower: float, upper: float) -> list[str]:
    """An estimate and its interval, in enough digits to tell the three apart."""
    width = (upper - lower) / abs(estimate) if estimate else math.nan
    digits = min(max(4, 2 - math.floor(math.log10(width))), 12) if 0 < width < math.inf else 4
    if math.isnan(lower) or math.isnan(upper) or lower == upper:
        return [number(estimate, digits), "-"]
    return [number(estimate, digits), f"{number(lower, digits)} to {number(upper, digits)}"]


def p_value(p: float) -> str:
    return "<0.0001" if p < 1e-4 else number(p, 3 if 0.045 < p < 0.055 else 2)


def counted(count: float, noun: str) -> str:
    return f"{count:.12g} {noun}{'s' * (count != 1)}"
