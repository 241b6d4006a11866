"""A vector spline space on a list of patches.

A field is stored as one coefficient array: patch after patch, component after component, each a
C-ordered tensor. Positions in it are called stored indices. Coefficients on a patch interface
appear once per patch; the gluing says which copy is the unknown.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array, flat_indices
from riga_mpi.geometry.domain import Domain, Face, Interface
from riga_mpi.geometry.knots import Factor
from riga_mpi.splines.families import Family, Term
from riga_mpi.splines.mesh import Mesh


class Gluing(NamedTuple):
    """coefficient[copies] = signs * coefficient[originals], with `copies` sorted."""

    copies: Array
    originals: Array
    signs: Array
    # Originals on 3D edges or 2D vertices that interfaces surround completely.
    surrounded: Array


@dataclass(frozen=True, eq=False)
class Space:
    """The H(curl) or H(div) splines on a mesh, joined across the domain's interfaces."""

    domain: Domain
    mesh: Mesh
    family: Family

    @property
    def dimension(self) -> int:
        return self.domain.dimension

    @cached_property
    def directions(self) -> tuple[int, ...]:
        """The parameter along which each component points; 2 leaves a plane section."""
        return self.family.directions(self.dimension)

    @property
    def components(self) -> int:
        return len(self.directions)

    @property
    def fixed_faces(self) -> list[Face]:
        """The faces on which no field has a trace, whatever the walls."""
        return list(self.domain.axis_faces) if self.family.fixes_axis else []

    @property
    def degree(self) -> int:
        return self.mesh[0][0].knots.degree

    def factors(self, component: int) -> tuple[Factor, ...]:
        """The one-dimensional functions of a component, along each direction."""
        return self.family.factors(Term(component), self.dimension)

    def shape(self, patch: int, component: int) -> tuple[int, ...]:
        """The shape of a component's tensor of coefficients on a patch."""
        pairs = zip(self.mesh[patch], self.factors(component), strict=True)
        return tuple(axis.knots.count(factor) for axis, factor in pairs)

    def parts(self) -> Iterator[tuple[int, int]]:
        """(patch, component) in stored order."""
        return (divmod(k, self.components) for k in range(len(self.mesh) * self.components))

    @cached_property
    def _starts(self) -> Array:
        return np.cumsum([0, *(np.prod(self.shape(*part)) for part in self.parts())])

    def start(self, patch: int, component: int) -> int:
        """The stored index of that tensor's first coefficient."""
        return int(self._starts[patch * self.components + component])

    @property
    def stored_size(self) -> int:
        return int(self._starts[-1])

    @property
    def dofs(self) -> int:
        """Unknowns before boundary conditions."""
        return self.stored_size - len(self.gluing.copies)

    def places_in(self, whole: "Space") -> Array:
        """The stored indices in a space on the same mesh that has these components among others."""
        own = [whole.directions.index(direction) for direction in self.directions]
        shifts = (
            whole._starts[:-1].reshape(-1, whole.components)[:, own].ravel() - self._starts[:-1]
        )
        return np.arange(self.stored_size) + shifts.repeat(np.diff(self._starts))

    def tensor(self, coefficients: Array, patch: int, component: int) -> Array:
        """One component's coefficients on one patch, as a view."""
        start, shape = self.start(patch, component), self.shape(patch, component)
        return coefficients[start : start + int(np.prod(shape))].reshape(shape)

    def locate(self, stored: Array) -> Iterator[tuple[int, int, Array, tuple[Array, ...]]]:
        """Split stored indices into (patch, component, positions in the input, tensor indices)."""
        part = np.searchsorted(self._starts, stored, side="right") - 1
        for number in np.unique(part):
            patch, component = divmod(int(number), self.components)
            where = np.flatnonzero(part == number)
            local = stored[where] - self._starts[number]
            yield patch, component, where, np.unravel_index(local, self.shape(patch, component))

    def traced_components(self, face: Face) -> list[int]:
        """The components that have a trace on a face: tangential ones, or the normal one."""
        return [row[0].component for row in self.family.trace(self.dimension, face.direction)]

    def face_indices(self, face: Face, component: int) -> Array:
        """The stored indices of a component on a face, as a tensor of length 1 across it."""
        shape = self.shape(face.patch, component)
        indices = [np.arange(count) for count in shape]
        indices[face.direction] = indices[face.direction][[-face.end]]
        flat = flat_indices(indices, shape) + self.start(face.patch, component)
        return flat.reshape([len(index) for index in indices])

    def _links(self, interface: Interface) -> Iterator[Array]:
        """Rows of (first index, second index, sign) for each traced component."""
        first, second = interface.first, interface.second
        partner = {own: (other, flipped) for own, other, flipped in interface.pairs()}
        partner[first.direction] = (second.direction, first.end == second.end)
        order = [partner[direction][0] for direction in range(self.dimension)]
        backward = tuple(direction for direction, (_, flipped) in partner.items() if flipped)
        for component in self.traced_components(first):
            along, flipped = partner.get(self.directions[component], (2, False))
            other = self.directions.index(along)
            ours = self.face_indices(first, component).ravel()
            theirs = np.flip(self.face_indices(second, other).transpose(order), backward).ravel()
            yield np.array([ours, theirs, np.full(len(ours), -1 if flipped else 1)])

    @cached_property
    def gluing(self) -> Gluing:
        """Which stored coefficients are copies of others across interfaces."""
        links = [rows for interface in self.domain.interfaces for rows in self._links(interface)]
        first, second, sign = np.hstack([np.empty((3, 0), dtype=int), *links])
        stored, ends = np.unique(np.concatenate([first, second]), return_inverse=True)
        sources, targets, sign = ends, np.roll(ends, len(first)), np.tile(sign, 2)
        # The lowest index spreads along the links; its sign rides in the last bit.
        label = 2 * np.arange(len(stored))
        while (better := label[sources] // 2 < label[targets] // 2).any():
            label[targets[better]] = label[sources[better]] ^ (sign[better] < 0)
        root = label // 2
        copy = root != np.arange(len(stored))
        loops = np.bincount(root[ends[: len(first)]], minlength=len(stored))
        loops -= np.bincount(root[copy], minlength=len(stored))
        signs = 1 - 2 * (label[copy] % 2)
        return Gluing(stored[copy], stored[root[copy]], signs, stored[loops > 0])

    def unknowns(self, stored: Array) -> tuple[Array, Array]:
        """The stored index of the unknown behind each coefficient, and the sign between them."""
        gluing = self.gluing
        if not len(gluing.copies):
            return stored, np.ones(stored.shape)
        at = np.searchsorted(gluing.copies, stored).clip(max=len(gluing.copies) - 1)
        copy = gluing.copies[at] == stored
        return np.where(copy, gluing.originals[at], stored), np.where(copy, gluing.signs[at], 1.0)

    def unknowns_on(self, faces: Iterable[Face]) -> Array:
        """The sorted unknowns that have a trace on any of the faces."""
        parts = [self.face_indices(f, c).ravel() for f in faces for c in self.traced_components(f)]
        return np.unique(self.unknowns(np.concatenate([np.empty(0, dtype=int), *parts]))[0])

    def _pairs(self, patch: int, components: list[int], directions: Iterable[int]) -> int:
        axes = [(k, self.mesh[patch][k].knots) for k in directions]
        return sum(
            int(
                np.prod([int(knots.couplings(a[k], b[k]).sum()) for k, knots in axes], dtype=object)
            )
            for a in map(self.factors, components)
            for b in map(self.factors, components)
        )

    @cached_property
    def patch_nonzeros(self) -> int:
        """The nonzeros of all patches before they are glued."""
        components, directions = list(range(self.components)), range(self.dimension)
        return sum(self._pairs(patch, components, directions) for patch in range(len(self.mesh)))

    @cached_property
    def nonzeros(self) -> int:
        """Pairs of unknowns that share an element, before boundary conditions."""
        total = self.patch_nonzeros
        for face in (interface.first for interface in self.domain.interfaces):
            total -= self._pairs(
                face.patch, self.traced_components(face), face.tangents(self.dimension)
            )
        if self.dimension == 2:
            return total + len(self.gluing.surrounded)
        for patch, component, _, index in self.locate(self.gluing.surrounded):
            knots = self.mesh[patch][component].knots
            total += int(knots.couplings(Factor.DENSITY, Factor.DENSITY)[index[component]].sum())
        return total
