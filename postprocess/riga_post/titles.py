"""A mode in a few words."""

from riga_mpi.text import frequency_unit
from riga_post.eigenpair import Eigenpair


def _quality(factor: float) -> str:
    """Four digits, written out unless there are too many zeros to read."""
    digits = f"{factor:.4g}"
    return f"{float(digits):,.0f}" if 1e4 <= float(digits) < 1e8 else digits


def title_of(mode: Eigenpair) -> str:
    row = {name: column[mode.number - 1] for name, column in mode.result.table.items()}
    if row["frequency_hz"]:
        hertz, unit = frequency_unit(row["frequency_hz"])
        facts = [f"{row['frequency_hz'] / hertz:.5g} {unit}"]
        facts += [f"Q = {_quality(row['q_factor'])}"] * bool(row["decay_rate"])
    else:
        facts = ["overdamped", f"decay {row['decay_rate']:.6g} s⁻¹"]
    sector = mode.result.sector(mode.number)
    if mode.result.space.domain.is_revolved:
        facts.insert(1, f"m = {sector.order}")
    elif sector.polarization:
        facts.append(sector.polarization.label)
    return f"Mode {mode.number}: {', '.join(facts)}"
