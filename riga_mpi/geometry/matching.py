"""Whether the two faces of an interface trace the same points."""

import itertools
from collections.abc import Sequence

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.faces import Face, Interface, Interfaces
from riga_mpi.geometry.knots import gauss_rule
from riga_mpi.geometry.nurbs import Patch
from riga_mpi.geometry.patches import Patches

# Geometry files often carry five or six digits.
MATCH_TOLERANCE = 1e-5


def mismatches(patches: Patches, interfaces: Interfaces) -> tuple[Array, Array]:
    """Each interface's widest gap between points of equal parameters, and the widest allowed."""
    gaps, sizes = np.empty((2, len(interfaces)))
    for interface, at in interfaces.alike(patches.homes):
        first, second = patches[interface.first.patch], patches[interface.second.patch]
        here = [np.array([[float(interface.first.end)]])] * first.dimension
        there = [np.array([[float(interface.second.end)]])] * first.dimension
        for own, other, flipped in interface.pairs():
            breaks = second.knots[other].breaks
            breaks = np.union1d(first.knots[own].breaks, 1 - breaks if flipped else breaks)
            here[own] = gauss_rule(breaks, 5)[0][None]
            there[other] = 1 - here[own] if flipped else here[own]
        ours = patches.positions(interfaces.first[at, 0], here).reshape(len(here), len(at), -1)
        order = [0, 1, 2 + interface.second.direction, *(2 + axis for axis in interface.axes)]
        theirs = patches.positions(interfaces.second[at, 0], there).transpose(order)
        gaps[at] = np.abs(ours - theirs.reshape(ours.shape)).max(axis=(0, 2))
        sizes[at] = np.ptp(ours, axis=2).max(axis=0)
    return gaps, MATCH_TOLERANCE * sizes


def mismatch(patches: Sequence[Patch], interface: Interface) -> tuple[float, float]:
    """The `mismatches` of one interface."""
    pair = Patches.of([patches[interface.first.patch], patches[interface.second.patch]])
    joint = Interfaces.of([interface], pair.dimension)
    joint.rows[0, [0, 3]] = 0, 1
    gaps, allowed = mismatches(pair, joint)
    return float(gaps[0]), float(allowed[0])


def matches(patches: Sequence[Patch], interface: Interface) -> bool:
    """Whether both faces trace the same points at the same parameters."""
    gap, allowed = mismatch(patches, interface)
    return gap <= allowed


def find_interface(patches: Sequence[Patch], first: Face, second: Face) -> Interface | None:
    """The orientation in which two faces match, if there is one."""
    tangents = second.tangents(patches[0].dimension)
    for axes in itertools.permutations(tangents):
        for flips in itertools.product((False, True), repeat=len(tangents)):
            if matches(patches, Interface(first, second, axes, flips)):
                return Interface(first, second, axes, flips)
    return None
