"""From a plane domain to the section of a body of revolution."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError
from riga_mpi.geometry.domain import ON_AXIS, Domain
from riga_mpi.geometry.faces import Face, Interfaces
from riga_mpi.geometry.knots import Knots
from riga_mpi.geometry.matching import mismatches
from riga_mpi.geometry.nurbs import Patch
from riga_mpi.geometry.patches import Patches

# Points along each direction, to tell on which sides of the axis a patch lies.
_SAMPLES = np.linspace(0, 1, 33)[None]
# Of the diameter: a file's digits leave a line of symmetry this far from the axis.
_NEAR_AXIS = 1e-7
# A cut this near a knot lies on it.
_SAME_KNOT = 1e-6
_REDRAW = "draw only its half at x ≥ 0, with the axis along whole sides of patches"


def _below(knots: Knots, net: Array, t: float) -> tuple[Knots, Array]:
    """The spline up to parameter t, along the net's first axis, by knot insertion."""
    values, degree = knots.values, knots.degree
    for _ in range(degree - np.count_nonzero(values == t)):
        span = int(np.searchsorted(values, t, side="right")) - 1
        changed = np.arange(span - degree + 1, span + 1)
        shares = ((t - values[changed]) / (values[changed + degree] - values[changed]))[
            :, None, None
        ]
        mixed = shares * net[changed] + (1 - shares) * net[changed - 1]
        net = np.concatenate([net[: changed[0]], mixed, net[span:]])
        values = np.insert(values, span + 1, t)
    kept = values[values < t] / t
    return Knots(np.append(kept, np.ones(degree + 1)), degree), net[: len(kept)]


def _flipped(knots: Knots, net: Array) -> tuple[Knots, Array]:
    return Knots(1 - knots.values[::-1], knots.degree), net[::-1]


def _crossing(patch: Patch, direction: int, rises: bool) -> float:
    """The parameter at which the patch's middle line in a direction meets the axis."""
    low, high, grid = 0.0, 1.0, [np.full((1, 1), 0.5)] * 2
    while high - low > 1e-15:
        grid[direction] = low + (high - low) * _SAMPLES
        is_beyond = (patch.stack.positions(grid)[0].ravel() > 0) == rises
        first = max(int(np.append(is_beyond[:-1], True).argmax()), 1)
        low, high = grid[direction][0, first - 1 : first + 1]
    breaks = patch.knots[direction].breaks[1:-1]
    return float(next(iter(breaks[np.abs(breaks - low) < _SAME_KNOT]), (low + high) / 2))


def _right_half(patch: Patch, number: int, radii: Array, tolerance: float) -> tuple[Patch, Face]:
    """What lies at x ≥ 0, and its face on the axis. `radii` are x at the samples."""
    for direction in (0, 1):
        first, last = np.moveaxis(radii, direction, 0)[[0, -1]]
        if (first * last >= 0).any():
            continue
        rises = bool(last[0] > 0)
        t = _crossing(patch, direction, rises)
        knots, net = patch.knots[direction], np.moveaxis(patch.net, direction, 0)
        knots, net = _below(*_flipped(knots, net), 1 - t) if rises else _below(knots, net, t)
        if np.abs(net[-1, :, 0] / net[-1, :, 2]).max() > tolerance:
            continue
        net = net.copy()
        net[-1, :, 0] = 0
        knots, net = _flipped(knots, net) if rises else (knots, net)
        both = (patch.knots[0], knots) if direction else (knots, patch.knots[1])
        half = Patch(both, np.moveaxis(net, 0, direction).copy())
        if half.stack.positions([_SAMPLES] * 2)[0].min() >= -tolerance:
            return half, Face(number, direction, int(not rises))
    raise InputError(
        f"domain.revolve: the axis x = 0 crosses patch {number + 1}, but not along one of its "
        f"parameter lines, so the domain cannot be cut exactly; {_REDRAW}"
    )


def _cut_at_axis(plane: Domain) -> Domain:
    """The patches at x ≥ 0, in their order."""
    tolerance = _NEAR_AXIS * plane.diameter
    radii = plane.patches.positions(np.arange(len(plane.patches)), [_SAMPLES] * 2)[0]
    is_kept = radii.max(axis=(1, 2)) > tolerance
    if not is_kept.any():
        raise InputError("domain.revolve: the domain lies at x ≤ 0, which is cut away; mirror it")
    stays = np.zeros(plane.is_outer.shape, dtype=bool) | is_kept[:, None, None]
    patches = []
    for number in np.flatnonzero(is_kept).tolist():
        patch = plane.patches[number]
        if radii[number].min() < -tolerance:
            patch, face = _right_half(patch, number, radii[number], tolerance)
            stays[face] = False
        net = patch.net.copy()
        net[np.abs(patch.control_points[..., 0]) <= tolerance, 0] = 0
        patches.append(Patch(patch.knots, net))
    numbers, joints = np.cumsum(is_kept) - 1, plane.interfaces
    rows = joints.rows[stays[tuple(joints.first.T)] & stays[tuple(joints.second.T)]]
    rows[:, [0, 3]] = numbers[rows[:, [0, 3]]]
    regions = {
        name: tuple(int(numbers[k]) for k in members if is_kept[k])
        for name, members in plane.regions.items()
    }
    half = replace(
        plane,
        patches=Patches.of(patches),
        interfaces=Interfaces(rows),
        sides={
            name: tuple(
                face._replace(patch=int(numbers[face.patch])) for face in faces if stays[face]
            )
            for name, faces in plane.sides.items()
        },
        regions={name: members for name, members in regions.items() if members},
    )
    if len(rows) and np.greater(*mismatches(half.patches, half.interfaces)).any():
        raise InputError(f"domain.revolve: cut at x = 0, the patches no longer match; {_REDRAW}")
    return half


def _check_whole_faces(section: Domain) -> None:
    """Refuse a face of which only some knot spans lie on the axis."""
    for at, stack in section.patches.batches():
        is_on = stack.control_points[..., 0] <= ON_AXIS * section.diameter
        for direction, knots in enumerate(stack.knots[::-1]):
            faces = np.moveaxis(is_on, 1 + direction, 1)[:, [0, -1]]
            spans = sliding_window_view(faces, knots.degree + 1, axis=2).all(axis=3)
            spans = spans[..., knots.spans - knots.degree]
            for member, end in np.argwhere(spans.any(axis=2) & ~faces.all(axis=2))[:1]:
                raise InputError(
                    f"domain.revolve: {Face(at[member], direction, end)} lies only partly on the "
                    "axis x = 0; split the patch where the side leaves the axis"
                )


def revolve(plane: Domain) -> Domain:
    """What lies at x ≥ 0, to turn about x = 0. No side holds a face on that axis."""
    if plane.bounds[0, 0] < -ON_AXIS * plane.diameter:
        plane = _cut_at_axis(plane)
    section = replace(plane, is_revolved=True)
    _check_whole_faces(section)
    along = {
        f"z{end}": plane.sides[f"y{end}"] for end in ("min", "max") if f"y{end}" in plane.sides
    }
    sides = {
        name: tuple(face for face in faces if face not in section.axis_faces)
        for name, faces in (along | plane.sides).items()
    }
    lost = (name for name, faces in sides.items() if not faces)
    reason = "is no wall, as it lies on the axis or beyond it; remove it from the list"
    return replace(
        section,
        sides={name: faces for name, faces in sides.items() if faces},
        unusable_sides=plane.unusable_sides | dict.fromkeys(lost, reason),
    )
