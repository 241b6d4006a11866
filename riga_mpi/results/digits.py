"""The table of modes as text, with no more digits than its estimated errors allow."""

import math

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.results.result import Result

# The significant digits of each column of numbers, if errors do not limit them.
_MOST_DIGITS = {"real": 11, "imag": 11, "frequency_hz": 11, "decay_rate": 7, "q_factor": 6}


def meant(number: float, error: float, most: int) -> str:
    """With up to `most` digits, of which the last is worth no less than the absolute `error`."""
    if not (error > 0 and number and math.isfinite(number + error)):
        return f"{number:.{most}g}"
    digits = math.floor(math.log10(abs(number))) - math.ceil(math.log10(error)) + 1
    return f"{number:#.{min(max(digits, 1), most)}g}".replace(".e", "e").removesuffix(".")


def _errors(result: Result) -> dict[str, Array]:
    """The absolute errors of those columns; NaN without estimates."""
    table = result.table
    whole = table["estimated_error"] * np.abs(result.eigenvalues)
    of_decay = table["estimated_q_error"] * table["decay_rate"]
    parts = result.cavity.physics.from_internal(of_decay + 1j * whole)
    with np.errstate(invalid="ignore"):
        of_q = table["estimated_q_error"] * table["q_factor"]
    errors = np.abs(parts.real), np.abs(parts.imag), whole / (2 * np.pi), of_decay, of_q
    return dict(zip(_MOST_DIGITS, errors, strict=True))


def mode_texts(result: Result) -> dict[str, list[str]]:
    """Each shown column."""
    errors, texts = _errors(result), {}
    for name, column in result.shown_table.items():
        if name in errors:
            pairs = zip(column.tolist(), errors[name].tolist(), strict=True)
            texts[name] = [meant(*pair, _MOST_DIGITS[name]) for pair in pairs]
        else:
            texts[name] = [
                f"{x:{'.1e' if name.endswith('error') else 'd'}}" for x in column.tolist()
            ]
    return texts
