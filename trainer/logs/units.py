"""The units of length and angle that logs name."""

import math

_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254, "inch": 0.0254, "ft": 0.3048}
_ANGLES = {"rad": 1.0, "mrad": 1e-3, "urad": 1e-6, "deg": math.pi / 180, "°": math.pi / 180}
_ANGLES |= dict.fromkeys(("rev", "rot", "rotation", "rotations", "turn", "turns"), math.tau)
_MICRO = str.maketrans("µμ", "uu")


def plain_spelling(unit: str) -> str:
    """Returns the unit with u for the prefix micro."""
    return unit.translate(_MICRO)


def unit_ratio(of: str, to: str) -> float | None:
    """Returns how many `to` make one `of`, or None unless both are lengths or both are angles."""
    of, to = (plain_spelling(unit).lower() for unit in (of, to))
    sizes = next((sizes for sizes in (_LENGTHS, _ANGLES) if of in sizes and to in sizes), None)
    return float(f"{sizes[of] / sizes[to]:.15g}") if sizes else None


def full_turns(unit: str) -> tuple[float, ...] | None:
    """Returns one revolution in a unit of angle, nothing for a length, and None for any other unit."""
    name = plain_spelling(unit).lower()
    if name in _ANGLES:
        return (float(round(turn)) if math.isclose(turn := math.tau / _ANGLES[name], round(turn)) else turn,)
    return () if name in _LENGTHS else None
