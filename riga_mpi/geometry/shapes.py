"""Domains that need no geometry file."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.domain import Domain, Face, Interface
from riga_mpi.geometry.faces import Interfaces
from riga_mpi.geometry.knots import Factor, Knots
from riga_mpi.geometry.nurbs import Patch, PatchStack
from riga_mpi.geometry.patches import Patches

AXIS_NAMES = "xyz"
_LINEAR = Knots(np.array([0.0, 0, 1, 1]), 1)
_QUADRATIC = Knots(np.array([0.0, 0, 0, 1, 1, 1]), 2)
_QUARTIC = Knots(np.repeat([0.0, 1.0], 5), 4)
# A side of this half-width leaves the core and the four rim patches of a disc equally resolved.
_CORE = 0.35
# The same for the cube in a ball.
_BALL_CORE = 0.22
# The weight of a cap's middle control point, which spreads its parameters evenly.
_CAP_WEIGHT = 1.5


def _block(low: Sequence[float], high: Sequence[float]) -> Patch:
    corners = np.meshgrid(*np.transpose([low, high]), indexing="ij")
    return Patch((_LINEAR,) * len(low), np.stack([*corners, np.ones_like(corners[0])], axis=-1))


def _joint(first: Face, second: Face, flipped: bool = False) -> Interface:
    return Interface(first, second, second.tangents(2), (flipped,))


def box(size: Sequence[float]) -> Domain:
    """One patch from the origin to the corner `size`."""
    sides: dict[str, tuple[Face, ...]] = {
        AXIS_NAMES[axis] + name: (Face(0, axis, end),)
        for axis in range(len(size))
        for end, name in enumerate(("min", "max"))
    }
    return Domain((_block([0.0] * len(size), size),), (), sides, dict(enumerate(size)))


def _arc(radius: float) -> Array:
    """The weighted control points of the quarter circle around the x axis."""
    half = np.sqrt(0.5)
    return np.array([[half, -half, 1], [1, 0, half], [half, half, 1]]) * [radius, radius, 1]


def _ring(inner: Array, radius: float) -> tuple[list[Patch], list[Interface]]:
    """Four patches, outward and then counter-clockwise, between an inner curve and a circle."""
    quarter_turn = np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    net = np.array([inner, _arc(radius)])
    nets = [net @ np.linalg.matrix_power(quarter_turn, k) for k in range(4)]
    joints = [_joint(Face(k, 1, 1), Face((k + 1) % 4, 1, 0)) for k in range(4)]
    return [Patch((_LINEAR, _QUADRATIC), turned) for turned in nets], joints


def annulus(inner_radius: float, radius: float) -> Domain:
    """Four patches, centred on +x, +y, -x and -y."""
    patches, joints = _ring(_arc(inner_radius), radius)
    sides = {
        name: tuple(Face(k, 0, end) for k in range(4))
        for end, name in enumerate(("inner", "outer"))
    }
    return Domain(tuple(patches), tuple(joints), sides)


def disc(radius: float) -> Domain:
    """Four rim patches around a square core, so that no patch has a singular point."""
    half = _CORE * radius
    patches, joints = _ring(np.array([[half, y, 1] for y in (-half, 0, half)]), radius)
    core_faces = [Face(4, 0, 1), Face(4, 1, 1), Face(4, 0, 0), Face(4, 1, 0)]
    joints += [_joint(Face(k, 0, 0), face, k in (1, 2)) for k, face in enumerate(core_faces)]
    patches.append(_block([-half, -half], [half, half]))
    return Domain(tuple(patches), tuple(joints), {"outer": tuple(Face(k, 0, 1) for k in range(4))})


def _cap() -> Array:
    """The weighted control points of the sixth of the unit sphere around the x axis.

    Seen from the opposite pole, it is a plane patch between four arcs of 30°. Projecting that
    rational biquadratic patch back to the sphere doubles its degree.
    """
    cosine, corner = np.cos(np.pi / 12), 1 / (1 + np.sqrt(3))
    weights = np.array([[1, cosine, 1], [cosine, _CAP_WEIGHT, cosine], [1, cosine, 1]])
    across = weights * np.outer([-1, 0, 1], [corner, np.sqrt(2) / cosine - 1, corner])
    points, elements = np.linspace(0, 1, 5), np.zeros(5, dtype=int)
    quadratics = _QUADRATIC.table(Factor.VALUE, points, elements)
    y, z, w = quadratics @ np.array([across, across.T, weights]) @ quadratics.T
    on_sphere = np.array([w * w - y * y - z * z, 2 * y * w, 2 * z * w, w * w + y * y + z * z])
    to_net = np.linalg.inv(_QUARTIC.table(Factor.VALUE, points, elements))
    net = np.moveaxis(to_net @ on_sphere @ to_net.T, 0, -1)
    return net / net[2, 2, -1]


def ball(radius: float) -> Domain:
    """Six shell patches, toward -x, +x, -y, +y, -z and +z, around a cube."""
    y, z = np.meshgrid(*[np.linspace(-_BALL_CORE, _BALL_CORE, 5)] * 2, indexing="ij")
    flat = np.stack([np.full_like(y, _BALL_CORE), y, z, np.ones_like(y)], axis=-1)
    shell = Patch((_LINEAR, _QUARTIC, _QUARTIC), np.array([flat, _cap()])).scaled(radius)
    patches, joints, unflipped = [], [], (False, False)
    for number, (axis, end) in enumerate(itertools.product(range(3), (0, 1))):
        mirrored = shell.net * [2 * end - 1, 1, 1, 1]
        patches.append(Patch(shell.knots, mirrored[..., [*np.roll(range(3), axis), 3]]))
        along = ((axis + 1) % 3, (axis + 2) % 3)
        joints.append(Interface(Face(number, 0, 0), Face(6, axis, end), along, unflipped))
        joints += [
            Interface(Face(number, 1, side), Face(2 * along[0] + side, 2, end), (0, 1), unflipped)
            for side in (0, 1)
        ]
    patches.append(_block([-_BALL_CORE * radius] * 3, [_BALL_CORE * radius] * 3))
    return Domain(tuple(patches), tuple(joints), {"outer": tuple(Face(k, 0, 1) for k in range(6))})


def l_shape(arm: float) -> Domain:
    """The square (-arm, arm)² without its quarter x > 0, y < 0."""
    patches = tuple(
        _block([x, y], [x + arm, y + arm]) for x, y in [(-arm, -arm), (-arm, 0), (0, 0)]
    )
    joints = (_joint(Face(0, 1, 1), Face(1, 1, 0)), _joint(Face(1, 0, 1), Face(2, 0, 0)))
    sides = {
        "xmin": (Face(0, 0, 0), Face(1, 0, 0)),
        "xmax": (Face(2, 0, 1),),
        "ymin": (Face(0, 1, 0),),
        "ymax": (Face(1, 1, 1), Face(2, 1, 1)),
        "notch": (Face(0, 0, 1), Face(2, 1, 0)),
    }
    return Domain(patches, joints, sides)


def extrude(base: Domain, height: float) -> Domain:
    """Sweep a plane domain from z = 0 to `height`."""
    stacks = []
    for stack in base.patches.stacks:
        layers = [np.insert(stack.nets, 2, z * stack.nets[..., -1], axis=-1) for z in (0.0, height)]
        stacks.append(PatchStack((*stack.knots, _LINEAR), np.stack(layers, axis=3)))
    lids = {
        name: tuple(Face(k, 2, end) for k in range(len(base.patches)))
        for end, name in enumerate(("zmin", "zmax"))
    }
    return replace(
        base,
        patches=Patches(tuple(stacks), base.patches.homes),
        # Each interface gains an axis that runs along z, unflipped.
        interfaces=Interfaces(np.insert(base.interfaces.rows, [7, 8], [2, 0], axis=1)),
        sides=base.sides | lids,
        lengths=base.lengths | {2: height},
    )
