"""The corners (edges, in 3D) at which the field can be singular.

Near one, the field is the gradient of r^ν f(θ), where -(a f')' = ν² a f across the fan of wedges
about it. It is unbounded if some 0 < ν < 1. The coefficient a is a medium's mass or stiffness, and
f vanishes on fixed walls.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from riga_mpi.arrays import Array, lowest_linked
from riga_mpi.geometry.domain import ON_AXIS
from riga_mpi.geometry.faces import face_rows
from riga_mpi.geometry.grouping import groups, row_labels
from riga_mpi.geometry.matching import MATCH_TOLERANCE
from riga_mpi.physics.cavity import NO_WALL, Cavity
from riga_mpi.physics.coefficients import Medium
from riga_mpi.splines.meshing import Marks
from riga_mpi.splines.wedges import Wedges, find_wedges

# An exponent above this is 1 but for a geometry file's rounding, of up to a milliradian.
_REGULAR = np.pi / (np.pi + 1e-3)
# Facets of a mesh that turn by less than this stand for a smooth surface: 12 to a circle do.
_FACET_TURN = np.radians(31)
# In radians: keeps the equations of a cusp finite.
_NARROWEST = 1e-6
# An exponent is rounded down to one of these, which lie just under the common ones.
_SINGULAR = (_REGULAR, 0.9, 0.79, 0.66, 0.57, 0.49, 0.39, 0.33, 0.24, 0.17, 0.12, 0.08, 0.05, 0.02)
# With these the field is bounded, but its slope is not.
_WEAK = (1.98, 1.49, 1.19, 1.002)
# Of an exponent that is known: the little less that its mark gets.
_UNDER = 0.98
# For the tip of a cone and for collapsed sides, where the equations of a fan do not hold.
_UNKNOWN_EXPONENT = 0.49
# Of its constant part: stands in for an ε that vanishes at the very frequency that is tried.
_LEAST_MASS = 1e-6


def _arm_walls(cavity: Cavity, wedges: Wedges) -> Array:
    """The number of the wall on each arm, or NO_WALL; the axis gets the one after the last."""
    numbers = cavity.wall_numbers.copy()
    numbers[tuple(face_rows(cavity.domain.axis_faces).T)] = len(cavity.distinct_walls)
    beside = numbers[wedges.patches[:, None], wedges.directions, wedges.parameters.astype(int)]
    return np.where(wedges.parameters % 1 == 0, beside, NO_WALL)


def _coefficients(cavity: Cavity) -> Array:
    """Each medium's a, in one row for each kind of singularity."""
    slowest = cavity.domain.diameter / (np.pi * max(m.speed for m in cavity.present_media))
    has_curl_rows = cavity.physics.polarizations(len(cavity.media[0].damping)) > 1

    def column(medium: Medium) -> Array:
        """Anisotropic media count as each of their axes in turn."""
        added = sum(response(np.array(1j / slowest)) for response in medium.mass_responses)
        masses = np.abs(medium.masses - medium.mass * slowest**2 * added)
        masses = np.maximum(masses, _LEAST_MASS * medium.mass) + max(medium.damping) * slowest
        return np.append(masses, np.resize(medium.stiffnesses, 3 * has_curl_rows))

    return np.unique([column(medium) for medium in cavity.media], axis=1).T


def _without_kinks(wedges: Wedges, media: Array) -> Array:
    """The angles, with each medium's sector made straight or right where it nearly is."""
    order = np.argsort(wedges.arms.ravel(), kind="stable")
    shared = np.flatnonzero(np.diff(wedges.arms.ravel()[order]) == 0)
    first, second = order[shared] // 2, order[shared + 1] // 2
    is_same = media[first] == media[second]
    sectors = lowest_linked(len(media), first[is_same], second[is_same])
    angles = np.bincount(sectors, wedges.angles)[sectors]
    nearest = np.where(angles < 0.75 * np.pi, 0.5, 1.0)
    is_near = np.abs(angles - nearest * np.pi) <= nearest * _FACET_TURN
    return wedges.angles * np.where(is_near, nearest * np.pi / np.maximum(angles, _NARROWEST), 1.0)


def _lower_count(wedges: Wedges, coefficients: Array, is_fixed: Array, exponent: float) -> Array:
    """For each of the wedges, which make up whole fans: how many lower exponents its fan has.

    The exact stiffness between a fan's arms has a negative eigenvalue for each, but for those that
    a wedge has with both its arms fixed.
    """
    arms = np.unique(wedges.arms, return_inverse=True)[1].reshape(-1, 2)
    fans = np.unique(wedges.fans, return_inverse=True)[1]
    fan_of_arm = np.empty(arms.max() + 1, dtype=int)
    fan_of_arm[arms] = fans[:, None]
    arms = arms - np.searchsorted(fan_of_arm, fans)[:, None]
    phases = exponent * np.maximum(wedges.angles, _NARROWEST)
    blocks = np.where(np.eye(2, dtype=bool), np.cos(phases)[:, None, None], -1.0)
    sizes, counts = coefficients / np.sin(phases), np.empty(len(fans), dtype=int)
    for count, at in groups(np.bincount(fan_of_arm)[fans]):
        fan = np.unique(fans[at], return_inverse=True)[1][:, None]
        scales, matrices = np.zeros((fan.max() + 1, count)), np.zeros((fan.max() + 1, count, count))
        np.add.at(scales, (fan, arms[at]), np.abs(sizes[at, None]))
        entries = (fan[..., None], arms[at, :, None], arms[at, None])
        np.add.at(matrices, entries, sizes[at, None, None] * blocks[at])
        is_held = np.zeros(scales.shape, dtype=bool)
        np.logical_or.at(is_held, (fan, arms[at]), is_fixed[at])
        scales = ~is_held / np.sqrt(scales)
        matrices = matrices * scales[:, None] * scales[..., None] + is_held[:, None] * np.eye(count)
        # Without a fixed arm, a constant has the exponent 0 and no field.
        lower = (np.linalg.eigvalsh(matrices) < 0).sum(axis=1) - ~is_held.any(axis=1)
        counts[at] = (lower + np.bincount(fan[:, 0], phases[at] // np.pi))[fan[:, 0]]
    return counts


def _anywhere(fans: Array, flags: Array) -> Array:
    """For each wedge, whether one in its fan has a flag."""
    return np.bincount(fans, flags.reshape(len(fans), -1).any(axis=1))[fans] > 0


def _reentrant(cavity: Cavity, wedges: Wedges, is_walled: Array) -> Array:
    """Whether each wedge's fan opens wider than a flat wall; those at a collapsed side are one."""
    # The offset keeps round coordinates off the edges of the rounding.
    places = np.floor(wedges.positions / (MATCH_TOLERANCE * cavity.domain.diameter) + np.pi)
    is_collapsed = _anywhere(wedges.fans, wedges.is_collapsed)
    fans = wedges.fans.copy()
    fans[is_collapsed] = fans.max() + 1 + row_labels(places[is_collapsed])
    return is_walled & (_REGULAR * np.bincount(fans, wedges.angles)[fans] > np.pi)


def _least_exponents(
    wedges: Wedges, coefficients: Array, is_fixed: Array, trials: Sequence[float]
) -> Array:
    """For each of the wedges, its fan's least exponent within the falling `trials`, or infinity.

    It is rounded down to one of them.
    """
    exponents, at = np.full(len(coefficients), np.inf), np.arange(len(coefficients))
    below = _lower_count(wedges, coefficients, is_fixed, trials[-1]) * (trials[-1] > 1)
    for tried, next_lower in itertools.pairwise(trials):
        some = Wedges(*(column[at] for column in wedges))
        at = at[_lower_count(some, coefficients[at], is_fixed[at], tried) > below[at]]
        if not len(at):
            break
        exponents[at] = next_lower
    return exponents


def _anisotropic_axis(cavity: Cavity, with_weak: bool) -> tuple[Array, Array]:
    """The axis's faces, each twice like a wedge's marks, where a medium differs in r and φ.

    Fields of order 1 have ν = √(a_φ / a_r) there, for a = ε or μ.
    """
    faces = face_rows(sorted(cavity.domain.axis_faces))
    if cavity.is_isotropic or not len(faces):
        return faces[:0], np.empty(0)

    def exponent(medium: Medium) -> float:
        lossy = medium.masses + np.array(medium.damping) * cavity.domain.diameter / medium.speed
        squares = [a[1] / a[0] for a in (lossy, 1 / np.resize(medium.stiffnesses, 2))]
        return min((np.sqrt(s) for s in squares if s != 1), default=np.inf)

    exponents = np.array([exponent(medium) for medium in cavity.media])[cavity.zones]
    least = _UNDER * np.array([exponents[p].take(-end, axis=k).min() for p, k, end in faces])
    is_marked = least < (_WEAK[0] if with_weak else _REGULAR * _UNDER)
    return faces[is_marked].repeat(2, axis=0), least[is_marked].repeat(2)


def singular_corners(cavity: Cavity) -> Marks:
    """The parameters to which a mesh is graded."""
    return corner_exponents(cavity, False)[0]


def corner_exponents(cavity: Cavity, with_weak: bool) -> tuple[Marks, Array]:
    """The singular corners, and any with 1 < ν < 2; for each mark, a little less than its ν."""
    wedges, coefficients = find_wedges(cavity.domain, cavity.planes), _coefficients(cavity)
    media = cavity.media_on(wedges.patches, list(wedges.middles.T))
    sorts, walls = row_labels(coefficients.T)[media], _arm_walls(cavity, wedges)
    if cavity.domain.is_mesh:
        wedges = wedges._replace(angles=_without_kinks(wedges, sorts))
    fans, is_walled = wedges.fans, _anywhere(wedges.fans, walls != NO_WALL)
    is_singular = _reentrant(cavity, wedges, is_walled)
    if cavity.domain.is_revolved:
        on_axis = wedges.positions[:, 0] <= ON_AXIS * cavity.domain.diameter
        is_singular |= on_axis & ~_anywhere(fans, walls == len(cavity.distinct_walls))

    some_sort, some_wall = np.empty((2, fans.max() + 1), dtype=int)
    some_sort[fans] = sorts
    some_wall[fans[np.nonzero(walls != NO_WALL)[0]]] = walls[walls != NO_WALL]
    is_mixed = is_walled | _anywhere(fans, sorts != some_sort[fans])
    at = np.flatnonzero(is_mixed & ~_anywhere(fans, wedges.is_collapsed))
    doubtful, walls = Wedges(*(column[at] for column in wedges)), walls[at]
    # A yielding wall can act as a fixed or a free one, and so can the axis, by the mode's order.
    is_fixed = np.array([*(wall.fixed for wall in cavity.distinct_walls), False, False])[walls]
    is_either = np.array([*(wall.has_forms for wall in cavity.distinct_walls), True, False])[walls]
    is_other = walls != some_wall[doubtful.fans, None]
    guesses = (is_either & np.where(is_other, *pair) for pair in np.ndindex(2, 2))
    distinct = {guess.tobytes(): is_fixed | (guess > 0) for guess in guesses} if len(at) else {}
    exponents, ranges = np.full(len(fans), np.inf), [_SINGULAR, _WEAK][: 1 + with_weak]
    for row, fixed, trials in itertools.product(coefficients, distinct.values(), ranges):
        least = _least_exponents(doubtful, row[media[at]], fixed, trials)
        exponents[at] = np.minimum(exponents[at], least)
    exponents[is_singular & (exponents > 1)] = _UNKNOWN_EXPONENT
    is_singular = np.isfinite(exponents)
    marks = Marks(
        wedges.patches[is_singular].repeat(2),
        wedges.directions[is_singular].ravel(),
        wedges.parameters[is_singular].ravel(),
    )
    on_axis, their_exponents = _anisotropic_axis(cavity, with_weak)
    marks = Marks(*map(np.append, marks, on_axis.T))
    return marks, np.append(exponents[is_singular].repeat(2), their_exponents)
