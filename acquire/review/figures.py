"""Numbers as a reader sees them."""

import math


def figure(value: float | None, digits: int = 3) -> str:
    """To this many significant digits, but never as a power of ten, and whole numbers in full."""
    if value is None or not math.isfinite(value):
        return "–"
    if value == 0:
        return "0"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{min(decimals, 6)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def place(x_mm: float, y_mm: float) -> str:
    return f"({x_mm:z.1f}, {y_mm:z.1f})"


def percent(part: float, whole: float) -> str:
    """A share that is neither none nor all is never rounded to either."""
    share = 100 * part / whole if whole else 0.0
    if 0 < share < 0.1:
        return "under 0.1%"
    if 99.9 < share < 100 - 1e-9:
        return "over 99.9%"
    return f"{figure(round(share, 1))}%"


def sentence(phrase: str) -> str:
    return f"{phrase[0].upper()}{phrase[1:]}."
