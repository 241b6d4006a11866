"""What the forms need to know of a material or a wall, in any physics."""

from dataclasses import dataclass

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.physics.responses import Response


@dataclass(frozen=True)
class Medium:
    """The coefficients of the volume forms: `stiffness` in K, `damping` in C, `mass` in M.

    Where they differ by axis, `mass` is the greatest and `stiffness` the least, and their shapes
    are each axis's multiple of that. The `responses` add the same along every axis.
    """

    mass: float  # ε or ρ
    stiffness: float  # 1/μ or ρc²
    damping: tuple[float, ...]  # σ along each axis
    loss_tangent: float = 0.0
    mass_shape: tuple[float, ...] = ()
    stiffness_shape: tuple[float, ...] = ()
    responses: tuple[Response, ...] = ()

    @property
    def speed(self) -> float:
        """The least, without the responses."""
        return float(np.sqrt(self.stiffness / self.mass))

    @property
    def masses(self) -> Array:
        """Along each axis."""
        return self.mass * np.array(self.mass_shape or (1.0,) * len(self.damping))

    @property
    def stiffnesses(self) -> Array:
        """Along each axis of the curl, or one for all."""
        return self.stiffness * np.array(self.stiffness_shape or (1.0,))

    @property
    def rates(self) -> Array:
        """σ/ε along each axis."""
        return np.array(self.damping) / self.masses

    @property
    def is_isotropic(self) -> bool:
        is_shaped = self.mass_shape or self.stiffness_shape
        return min(self.damping) == max(self.damping) and not is_shaped

    @property
    def distinct_axes(self) -> list[int]:
        """One for each pair of ε and σ."""
        pairs = zip(self.masses.tolist(), self.damping, strict=True)
        return list({pair: axis for axis, pair in enumerate(pairs)}.values())

    @property
    def mass_responses(self) -> list[Response]:
        return [response for response in self.responses if not response.is_stiffness]

    @property
    def is_evened(self) -> bool:
        """Whether `excess` makes up `masses` to one `mass`, for responses and an isotropic σ."""
        return bool(self.mass_shape and self.mass_responses)

    @property
    def excess(self) -> Array:
        """By axis, the one form that is needed besides the mass's: as a rule, the rest of σ."""
        if self.is_evened:
            return self.mass - self.masses
        return (self.rates - self.rates.min()) * self.masses

    def mass_at(self, values: Array) -> Array:
        """λσ + λ²ε(λ) or λ²ρ(λ), as (axes, *values.shape)."""
        inertia = np.multiply.outer(self.masses * (1 - 1j * self.loss_tangent), values**2)
        added = sum(response(values) for response in self.mass_responses)
        return inertia + np.multiply.outer(self.damping, values) + self.mass * added

    def stiffness_at(self, values: Array) -> Array:
        """The least 1/μ, or the bulk modulus."""
        added = (response(values) for response in self.responses if response.is_stiffness)
        return self.stiffness * sum(added, np.ones(np.shape(values)))

    def speed_at(self, frequency: float) -> float:
        """That of its waves at a frequency, where its responses slow them; at 0, `speed`."""
        if not (frequency and self.responses):
            return self.speed
        value = np.array(1j * frequency)
        inertia = 1 + sum(response(value) for response in self.mass_responses) / value**2
        slowness = np.sqrt(inertia * self.stiffness / self.stiffness_at(value)).real
        return self.speed / max(float(slowness), 1.0)


@dataclass(frozen=True)
class Wall:
    """The coefficients of the boundary form: `stiffness` in K, `damping` in C, and `responses`."""

    fixed: bool = False  # the trace is zero
    stiffness: float = 0.0  # α, or one over the surface inductance
    damping: float = 0.0  # β, or one over the surface resistance
    responses: tuple[Response, ...] = ()

    @property
    def is_lossy(self) -> bool:
        return bool(self.damping or self.responses)

    @property
    def has_forms(self) -> bool:
        return bool(self.stiffness or self.is_lossy)

    def at(self, values: Array) -> Array:
        """The whole coefficient at each λ."""
        added = sum(response(values) for response in self.responses)
        return self.stiffness + values * self.damping + added
