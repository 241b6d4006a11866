"""A study's columns as the axes and legends of a figure name them."""

import re

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.physics.units import Unit, is_unit, number_and_unit
from riga_mpi.text import frequency_unit, shortened
from riga_post.legends import unit_of_key
from riga_post.panels import literal

NAMES = {
    "none": "IGA",
    "smooth": "rIGA",
    "thin": "thin",
    "mesh.elements": "elements a side",
    "mesh.macroelement": "elements per macroelement side",
    "mesh.degree": "degree p",
    "factorization": "factorization",
    "elimination": "forward/backward",
    "matvec": "mat–vec",
    "vecvec": "vec–vec",
    "dofs": "unknowns",
    "eigenvalue_error": "relative eigenvalue error",
    "l2_error": "L² eigenfunction error",
    "estimated_error": "estimated relative error",
    "real": "real part of the eigenvalue",
    "imag": "imaginary part of the eigenvalue",
    "frequency_hz": "frequency",
    "q_factor": "quality factor Q",
    "azimuthal": "azimuthal order m",
}
_UNITS = {"real": "s⁻¹", "imag": "s⁻¹", "decay_rate": "s⁻¹"}


def _name(column: str) -> str:
    """Such as "conductivity of material 2" for material.2.conductivity."""
    if column in NAMES:
        return NAMES[column]
    entry = re.fullmatch(r"(?:domain\.)?(material|boundary|part)\.([^.]+)\.(.+)", column)
    name = f"{entry[3]} of {entry[1]} {entry[2]}" if entry else column.split(".", 1)[-1]
    return re.sub(r"[._]", " ", name)


def _own_unit(column: str) -> str:
    """That of a bare number, where the column alone tells it: lengths depend on `scale`."""
    if column.startswith(("material.", "boundary.")):
        return unit_of_key(column.rpartition(".")[2])
    return _UNITS.get(column, "")


def _quantities(texts: list[str], own: str) -> tuple[Array, str]:
    """Numbers in the first unit that is written. Raises ValueError for any other text."""
    try:
        return np.array([float(text or "nan") for text in texts]), own
    except ValueError:
        parts = [number_and_unit(text) for text in texts]
    pairs = [(number, unit or own) for number, unit in filter(None, parts)]
    if len(pairs) < len(parts) or not all(is_unit(unit) for _, unit in pairs):
        raise ValueError
    first = pairs[0][1]
    return np.array([n if u == first else Unit(first).convert(n, u) for n, u in pairs]), first


def axis_of(column: str, texts: list[str]) -> tuple[Array, str]:
    """A column's values, as text unless they are quantities, and the label of their axis."""
    try:
        values, unit = _quantities(texts, _own_unit(column))
    except (ValueError, KeyError):
        return np.array([literal(text) for text in texts]), literal(_name(column))
    if column == "frequency_hz":
        hertz, unit = frequency_unit(np.nan_to_num(values).max())
        values = values / hertz
    return values, literal(_name(column) + f" ({unit})" * bool(unit))


def setting(column: str, text: str) -> str:
    """One value of a column, for a legend."""
    if column == "mesh.separators":
        return literal(NAMES.get(text, text))
    if column in ("mesh.degree", "mode"):
        return literal(f"mode {text}" if column == "mode" else f"p = {text}")
    parts = number_and_unit(text.removeprefix("'"))
    value = f"{parts[0]:.6g} {parts[1] or _own_unit(column)}".strip() if parts else text
    return literal(f"{_name(column)} = {shortened(value)}")
