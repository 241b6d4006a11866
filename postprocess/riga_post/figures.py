"""Figures of merit. A physics lists those that it has; docs/postprocessing.md defines them."""

from collections import defaultdict
from functools import cached_property, partial

import numpy as np

from riga_mpi.arrays import Array, determinant, gram
from riga_mpi.errors import InputError
from riga_mpi.geometry.knots import gauss_rule
from riga_mpi.physics.base import Field
from riga_mpi.physics.corners import singular_corners
from riga_mpi.results.result import Result
from riga_mpi.splines.meshing import Marks
from riga_mpi.text import shortened
from riga_post.beam import Beam
from riga_post.covers import face_cover, volume_cover
from riga_post.eigenpair import Eigenpair
from riga_post.energy import medium_integrals, storing
from riga_post.peaks import even_rule, find_peak, singular_place
from riga_post.probes import coordinate_systems
from riga_post.views import length_text

COLUMNS = ("r_over_q", "geometry_factor", "peak_e_ratio", "peak_b_ratio", "mode_volume", "t60")
_SPEED_OF_LIGHT = 299_792_458.0
_MILLITESLA_PER_MEGAVOLT = 1e9
# Of the field's peak: a gradient below this is the error of a mode that has none.
_NO_GRADIENT = 1e-5


def _cells_length(result: Result) -> float | None:
    table = result.info["job"]["domain"]
    if table.get("shape") != "elliptical":
        return None
    from riga_mpi.job.domain_keys import DomainTable
    from riga_mpi.job.domains import cells_length

    return cells_length(DomainTable.model_validate(table))


class Figures:
    """Works out a result's figures mode by mode, and gathers `warnings` about them.

    The beam runs along z through `axis` at `beta` times the speed of light. Its voltage is spread
    over `length`: by default that of an elliptical cavity's cells, or else of its path inside.
    """

    def __init__(
        self,
        result: Result,
        axis: tuple[float, float] = (0.0, 0.0),
        length: float | None = None,
        beta: float = 1.0,
    ) -> None:
        if not (0 < beta <= 1 and (length is None or length > 0)):
            raise InputError("the beam needs a length above 0, and a beta above 0 and at most 1")
        self._result, self._cavity = result, result.cavity
        self._axis, self._length, self._beta = axis, length, beta
        # Free walls are planes of symmetry and openings, or the axis.
        self._metal = np.argwhere(result.cavity.on_faces(lambda wall: wall.fixed or wall.has_forms))
        self._doubts: dict[str, list[int]] = defaultdict(list)

    @cached_property
    def _beam(self) -> Beam:
        is_scaled = all(map(self._cavity.physics.looks_scaled, self._cavity.present_media))
        return Beam(self._result, self._axis, self._beta * (1.0 if is_scaled else _SPEED_OF_LIGHT))

    @cached_property
    def _active_length(self) -> float:
        return self._length or _cells_length(self._result) or self._beam.length

    @cached_property
    def _corners(self) -> Marks:
        return singular_corners(self._cavity)

    @property
    def warnings(self) -> list[str]:
        return [
            f"mode{'s' * (len(modes) > 1)} {shortened(', '.join(map(str, modes)))}: {doubt}"
            for doubt, modes in self._doubts.items()
        ]

    def _divergence(self, column: str, field: Field, place: Array) -> str:
        domain = self._cavity.domain
        letters = ", ".join(coordinate_systems(domain)[0])
        where = ", ".join(length_text(x, domain.diameter) for x in place)
        return (
            f"{column} does not converge as the mesh is refined, since {field.name} peaks at the "
            f"sharp corner ({letters}) = ({where}), where it has no bound; round that corner"
        )

    def _peak(
        self, mode: Eigenpair, column: str, field: Field, weights: Array, on_metal: bool
    ) -> float:
        """The largest |field|² times `weights` (media, components)."""
        rule = even_rule(mode.space.degree + 1 + 3 * on_metal)
        cover = (
            face_cover(self._result, self._metal, rule)
            if on_metal
            else volume_cover(self._result, rule)
        )
        peak = find_peak(mode, field, weights, (block for block, *_ in cover))
        if (place := singular_place(mode, field, peak, self._corners)) is not None:
            self._doubts[self._divergence(column, field, place)].append(mode.number)
        return peak.square

    def _masses(self, mode: Eigenpair) -> Array:
        """The ε that stores a mode's energy, as (media, axes)."""
        return np.array([storing(medium, mode.value)[0] for medium in self._cavity.media])

    def _mode_volume(self, mode: Eigenpair, mass: float, stiffness: float) -> float:
        physics = self._cavity.physics
        if physics.observed == physics.unknown:
            weights = self._masses(mode)
            return mass / self._peak(mode, "mode_volume", physics.unknown, weights, False)
        springs = np.array([storing(medium, mode.value)[1] for medium in self._cavity.media])
        weights = springs / np.abs(physics.derived_factor(mode.stiffnesses, mode.value)) ** 2
        return stiffness / self._peak(mode, "mode_volume", physics.derived, weights, False)

    def _geometry_factor(self, mode: Eigenpair, stiffness: float) -> float:
        on_walls, rule = 0.0, partial(gauss_rule, order=mode.space.degree + 3)
        for block, weights, direction in face_cover(self._result, self._metal, rule):
            sampled, fields = mode.fields_on(*block)
            areas = np.sqrt(
                np.abs(determinant(gram(np.delete(sampled.jacobian, direction, axis=1))))
            )
            on_walls += np.nansum(
                np.abs(fields[self._cavity.physics.derived.name]) ** 2 * areas * weights
            )
        return mode.value.imag * stiffness / abs(mode.value) ** 2 / on_walls

    def _beam_figures(self, mode: Eigenpair, mass: float, volume: float) -> dict[str, float]:
        if not self._beam.length:
            self._doubts[f"the beam's line misses the cavity; {self._mend}"].append(mode.number)
            return {}
        physics, voltage = self._cavity.physics, self._beam.voltage(mode)
        found = {"r_over_q": voltage**2 / (mode.value.imag * mass / 2)}
        gradient = voltage / self._active_length
        if gradient < _NO_GRADIENT * np.sqrt(mass / (volume * self._masses(mode).max())):
            if self._runs_on_wall:
                self._doubts[f"the beam's line runs along a wall; {self._mend}"].append(mode.number)
        elif len(self._metal):
            electric = self._peak(
                mode, "peak_e_ratio", physics.unknown, np.ones((len(self._cavity.media), 1)), True
            )
            squares = np.abs(mode.stiffnesses) ** -2
            magnetic = self._peak(mode, "peak_b_ratio", physics.derived, squares, True)
            found["peak_e_ratio"] = np.sqrt(electric) / gradient
            found["peak_b_ratio"] = np.sqrt(magnetic) / gradient * _MILLITESLA_PER_MEGAVOLT
        return found

    @property
    def _mend(self) -> str:
        return f"it passes x = {self._axis[0]:g}, y = {self._axis[1]:g}, and --axis X,Y moves it"

    @property
    def _runs_on_wall(self) -> bool:
        """As it does by default in a box, which starts at the origin."""
        domain = self._cavity.domain
        gaps = np.abs(domain.bounds[:2] - np.array(self._axis)[:, None])
        return domain.dimension == 3 and bool(gaps.min() < 1e-9 * domain.diameter)

    def of(self, mode: Eigenpair) -> dict[str, float | None]:
        """Each of the `COLUMNS`; None where it does not apply."""
        wanted, domain = self._cavity.physics.figures, self._cavity.domain
        stiffness, _, mass = np.sum(medium_integrals(mode), axis=0)
        found = {"mode_volume": self._mode_volume(mode, mass, stiffness)}
        found["t60"] = 3 * np.log(10) / -mode.value.real if mode.value.real < 0 else np.inf
        if mode.value.imag and (domain.dimension == 3 or domain.is_revolved):
            if "geometry_factor" in wanted and len(self._metal):
                found["geometry_factor"] = self._geometry_factor(mode, stiffness)
            if "r_over_q" in wanted:
                found |= self._beam_figures(mode, mass, found["mode_volume"])
        return {
            name: float(found[name]) if name in found and name in wanted else None
            for name in COLUMNS
        }
