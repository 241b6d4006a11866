"""From a plane domain to the section of a body of revolution."""

from dataclasses import replace

from riga_mpi.errors import InputError
from riga_mpi.geometry.domain import ON_AXIS, Domain


def revolve(plane: Domain) -> Domain:
    """The domain that turns about x = 0. No side holds a face on that axis."""
    if plane.bounds[0, 0] < -ON_AXIS * plane.diameter:
        raise InputError("the domain crosses the axis x = 0; draw only its half at x ≥ 0")
    section = replace(plane, is_revolved=True)
    sides = {
        name: tuple(face for face in faces if face not in section.axis_faces)
        for name, faces in plane.sides.items()
    }
    return replace(section, sides={name: faces for name, faces in sides.items() if faces})
