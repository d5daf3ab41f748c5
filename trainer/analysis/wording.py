"""Puts numbers into words, with units that an engineer would use."""

from collections.abc import Iterable

_METRES = {"m": 1.0, "mm": 1e-3, "µm": 1e-6, "um": 1e-6, "nm": 1e-9}
_PREFIXES = ((1.0, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n"))
_SHORTER = {"N s²/m": "kg", "Nm s²/rad": "kg m²", "N m s²/rad": "kg m²"}


def number(value: float, digits: int = 3) -> str:
    """Returns that many significant digits, without an exponent unless the number is very large or small."""
    return f"{float(f'{value:.{digits}g}'):g}"


def scaled(size: float, unit: str) -> tuple[float, str]:
    """Returns a factor and a unit in which `size` is at least 1. Only lengths, angles and times get a prefix."""
    base, factor = ("m", _METRES[unit]) if unit in _METRES else (unit, 1.0)
    if base not in ("m", "rad", "s") or not size:
        return 1.0, _SHORTER.get(unit, unit)
    scale, prefix = next((pair for pair in _PREFIXES if abs(size) * factor >= pair[0]), _PREFIXES[-1])
    return factor / scale, prefix + base


def quantity(value: float, unit: str, digits: int = 3) -> str:
    """Returns a number with its unit, such as 4.3 µm."""
    factor, unit = scaled(value, unit)
    return f"{number(factor * value, digits)} {unit}".strip()


def span(low: float, high: float, unit: str, digits: int = 3) -> str:
    """Returns a range in one unit, such as 0 to 270 mm. An end that is tiny beside the other is 0."""
    size = max(abs(low), abs(high))
    factor, unit = scaled(size, unit)
    ends = (number(factor * end if abs(end) > size / 100 else 0.0, digits) for end in (low, high))
    return f"{' to '.join(ends)} {unit}".strip()


def labelled(lines: Iterable[tuple[str, str]]) -> str:
    return "\n".join(f"{label:<12}{text}" for label, text in lines)
