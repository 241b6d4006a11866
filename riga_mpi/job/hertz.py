"""Requests in Hz. A job holds `target` and `band` in rad/s, and beside each its twin in Hz if
that is how it was given, so that the run can answer in Hz."""

import cmath
from collections.abc import Mapping
from typing import Any

from riga_mpi.job.quantities import HERTZ, complex_and_unit, complex_text
from riga_mpi.physics.base import Physics

_TURN = 2 * cmath.pi


def _is_in_hertz(value: Any) -> bool:
    unit = complex_and_unit(value)[1] if isinstance(value, str) else ""
    return "hz" in unit.lower() or "hertz" in unit.lower()


def _eigenvalue(number: complex, physics: Physics) -> complex:
    """A positive number is a frequency in every physics; any other is an eigenvalue already."""
    is_frequency = number.imag == 0 and number.real > 0
    return physics.from_internal(1j * number) if is_frequency else number


def angular_band(band_hz: list[float]) -> list[float]:
    return [_TURN * hertz for hertz in band_hz]


def twins(written: Mapping[str, Any], solve: Any, physics: Physics) -> dict[str, Any]:
    """The keys to fill in or replace in a checked [solve] table, which was `written` so."""
    filled: dict[str, Any] = {}
    edges = [edge for edge in written.get("band") or () if edge != 0]
    if edges and all(map(_is_in_hertz, edges)):
        filled["band_hz"] = [float(HERTZ.read(edge)) for edge in written["band"]]
        filled["band"] = angular_band(filled["band_hz"])

    hertz = solve.target_hz
    if hertz is None and _is_in_hertz(written.get("target")):
        number, unit = complex_and_unit(written["target"])
        parts = (HERTZ.convert(part, unit) for part in (number.real, number.imag))
        hertz = filled["target_hz"] = complex_text(complex(*parts))
    if hertz is not None:
        if not cmath.isfinite(_TURN * complex(hertz)):
            raise ValueError("solve.target_hz: must be finite in rad/s too")
        filled["target"] = complex_text(_eigenvalue(_TURN * complex(hertz), physics))
        if len(solve.given("target", "target_hz")) == 2 and solve.target != filled["target"]:
            raise ValueError("solve: has both target and target_hz; keep one")
    elif isinstance(written.get("target"), str) and "rad" in written["target"].lower():
        filled["target"] = complex_text(_eigenvalue(complex(solve.target), physics))
    return filled
