"""Along which directions of a patch its integrals are simple. A revolved domain's weigh with r."""

import numpy as np

from riga_mpi.geometry.domain import ON_AXIS, Domain

# Digits of the diameter to which radii are compared where only an estimate depends on it.
_ALIKE_DIGITS = 9


def _unless_radial(domain: Domain, patch: int, flags: tuple[bool, ...]) -> tuple[bool, ...]:
    if not domain.is_revolved:
        return flags
    radii = domain.patches[patch].control_points[..., 0]
    noise = ON_AXIS * radii.max()
    return tuple(
        flag and bool(np.ptp(radii, axis=k).max() <= noise) for k, flag in enumerate(flags)
    )


def straight_directions(domain: Domain, patch: int) -> tuple[bool, ...]:
    """Whether the forms' metrics stay the same along each direction."""
    return _unless_radial(domain, patch, domain.patches[patch].straight_directions)


def separable_directions(domain: Domain, patch: int, isotropic: bool) -> tuple[bool, ...]:
    """Whether integrals split into one along each direction and one over the others."""
    return _unless_radial(domain, patch, domain.patches[patch].separable_directions(isotropic))


def likeness(domain: Domain, patch: int, isotropic: bool) -> bytes:
    """The same for patches that have the same integrals."""
    shape = domain.patches[patch]
    radii = shape.control_points[..., : int(domain.is_revolved)] / domain.diameter
    return shape.likeness(isotropic) + (radii.round(_ALIKE_DIGITS) + 0.0).tobytes()
