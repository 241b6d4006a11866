"""The components of a field: their names in options and tables, and their symbols in figures."""

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError
from riga_mpi.geometry.shapes import AXIS_NAMES
from riga_mpi.physics.base import Field
from riga_post.turning import CYLINDRICAL


def component_names(field: Field, count: int, is_cylindrical: bool = False) -> list[str]:
    """A scalar's only component is named by its symbol."""
    if count == 1:
        return [field.plane_axis or field.symbol]
    return list((CYLINDRICAL if is_cylindrical else AXIS_NAMES)[:count])


def component_index(field: Field, names: list[str], name: str) -> int:
    if name not in names:
        mend = f"choose from {', '.join(names)}" if len(names) > 1 else "leave it out"
        raise InputError(f"--component: {field.name} has no {name} component here; {mend}")
    return names.index(name)


def symbol_of(field: Field, component: str | None, part: str) -> str:
    """For Matplotlib. `part` is "real", "imag", "abs", or empty for an instant."""
    index = {None: "", field.symbol: "", "phi": r"_\varphi"}.get(component, f"_{component}")
    form = {"real": "Re {}", "imag": "Im {}", "abs": "|{}|", "": "{}"}[part]
    return form.format(f"${field.symbol}{index}$")


def stronger_part(values: Array) -> str:
    return "real" if np.linalg.norm(values.real) >= np.linalg.norm(values.imag) else "imag"


def magnitude(values: Array) -> Array:
    """Of rows of components, or of scalars."""
    return np.abs(values) if values.ndim == 1 else np.linalg.norm(values, axis=-1)


def power_of_thousand(largest: float, unit: str) -> tuple[float, str]:
    """A factor that brings numbers up to `largest` near 1, and the unit with that factor."""
    power = 0 if not largest or 0.01 <= largest < 1e4 else 3 * int(np.log10(largest) // 3)
    return 10.0**power, f"$10^{{{power}}}$ {unit}" if power else unit
