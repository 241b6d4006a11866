"""What the forms need to know of a material or a wall, in any physics."""

from dataclasses import dataclass

import numpy as np

from riga_mpi.arrays import Array


@dataclass(frozen=True)
class Medium:
    """The coefficients of the volume forms: `stiffness` in K, `damping` in C, `mass` in M."""

    mass: float  # ε or ρ
    stiffness: float  # 1/μ or ρc²
    damping: tuple[float, ...]  # σ along each axis
    loss_tangent: float = 0.0

    @property
    def speed(self) -> float:
        return float(np.sqrt(self.stiffness / self.mass))

    @property
    def rates(self) -> Array:
        """σ/ε along each axis."""
        return np.array(self.damping) / self.mass

    @property
    def is_isotropic(self) -> bool:
        return min(self.damping) == max(self.damping)


@dataclass(frozen=True)
class Wall:
    """The coefficients of the boundary form: `stiffness` in K, and `damping` in C."""

    fixed: bool = False  # the trace is zero
    stiffness: float = 0.0  # α
    damping: float = 0.0  # β, or one over the surface resistance

    @property
    def has_forms(self) -> bool:
        return bool(self.stiffness or self.damping)
