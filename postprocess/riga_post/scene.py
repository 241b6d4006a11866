"""What a picture of a mode shows, as PyVista actors."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyvista
from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError
from riga_mpi.geometry.shapes import AXIS_NAMES
from riga_mpi.text import frequency_unit
from riga_post.grids import Sampling, magnitude
from riga_post.modes import Mode

# Overlay: the cell label, line colour and relative width. Later ones lie on top.
OVERLAYS = {
    "macroelements": ("macroelement", "#9a9a9a", 1.0),
    "ranks": ("rank", "#ff2fb0", 4.0),
    "interfaces": ("material", "#ff9d00", 1.8),
}
_ARROWS_ACROSS = {2: 22, 3: 13}


class Plane(NamedTuple):
    axis: int
    position: float


@dataclass(frozen=True)
class Style:
    field: str | None = None
    component: str | None = None
    part: str | None = None
    arrows: bool = False
    overlays: tuple[str, ...] = ()
    slices: tuple[Plane, ...] = ()
    clip: Plane | None = None
    refinement: float = 1.0


class Scale(NamedTuple):
    label: str
    colormap: str
    limits: tuple[float, float]
    # Whether a singular peak goes beyond the limits.
    clipped: bool


def title_of(mode: Mode) -> str:
    row = {name: column[mode.number - 1] for name, column in mode.result.table.items()}
    if not row["frequency_hz"]:
        return f"Mode {mode.number}: overdamped, decay {row['decay_rate']:.6g} s⁻¹"
    hertz, unit = frequency_unit(row["frequency_hz"])
    frequency = f"{row['frequency_hz'] / hertz:.5g} {unit}"
    return f"Mode {mode.number}: {frequency}, Q = {row['q_factor']:.4g}".replace("inf", "∞")


def _borders(surface: pyvista.PolyData, label: str) -> pyvista.PolyData:
    """The edges between triangles with different labels."""
    merged = surface.clean(
        tolerance=1e-7, absolute=False, polys_to_lines=False, lines_to_points=False
    )
    edges = np.sort(merged.regular_faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    labels = merged.cell_data[label].repeat(3)
    order = np.lexsort((labels, edges[:, 1], edges[:, 0]))
    edges, labels = edges[order], labels[order]
    between = edges[1:][(edges[1:] == edges[:-1]).all(axis=1) & (labels[1:] != labels[:-1])]
    return (
        pyvista.PolyData(merged.points, lines=np.insert(between, 0, 2, axis=1).ravel())
        if len(between)
        else pyvista.PolyData()
    )


def _skin(grid: pyvista.DataSet) -> pyvista.PolyData:
    surface = vtkGeometryFilter()
    surface.SetInputData(grid)
    surface.Update()
    return pyvista.wrap(surface.GetOutput())


class Scene:
    """One mode in one style. `phase` None shows the style's part; a number shows that instant."""

    def __init__(self, mode: Mode, style: Style) -> None:
        self.mode, self._style = mode, style
        self.dimension, physics = mode.result.space.dimension, mode.result.cavity.physics
        self._field = physics.field_named(style.field)
        sampling = Sampling(mode.result, [mode.number], style.refinement)
        grid, fields = sampling.empty_grid(), sampling.fields(mode)
        self.bounds = np.reshape(grid.bounds, (3, 2))
        whole_field = fields[self._field.name]
        shown = self._component(whole_field)
        pointing = whole_field if whole_field.ndim == 2 else fields[physics.unknown.name]
        for name, field in (("shown", shown), ("pointing", pointing)):
            grid.point_data.update(
                {f"{name}_real": field.real.copy(), f"{name}_imag": field.imag.copy()}
            )
        self._surface = self._cut(grid).triangulate()
        # Pieces share no points; joined, their seams drop out of the outline.
        whole = grid.clean(tolerance=1e-7 * grid.length, produce_merge_map=False)
        self._outline = _skin(whole).extract_feature_edges(
            30, non_manifold_edges=False, manifold_edges=False
        )
        self._shown = self._complex("shown")
        signed = self._shown.ndim == 1
        self._part = style.part or (self._stronger_part(self._shown) if signed else "abs")

    def _complex(self, name: str) -> Array:
        return np.asarray(self._surface[f"{name}_real"] + 1j * self._surface[f"{name}_imag"])

    @staticmethod
    def _stronger_part(field: Array) -> str:
        return "real" if np.linalg.norm(field.real) >= np.linalg.norm(field.imag) else "imag"

    def _component(self, field: Array) -> Array:
        component = self._style.component
        if component is None or (field.ndim == 1 and component == self._field.plane_axis):
            return field
        if field.ndim == 1 or AXIS_NAMES.index(component) >= self.dimension:
            raise InputError(
                f"--component: {self._field.name} has no {component} component here; leave it out"
            )
        return field[:, AXIS_NAMES.index(component)]

    def _cut(self, grid: pyvista.UnstructuredGrid) -> pyvista.PolyData:
        style = self._style
        if self.dimension == 2:
            if style.slices or style.clip:
                raise InputError(
                    "--slice and --clip cut 3D cavities, and this one is 2D; leave them out"
                )
            return _skin(grid)

        def through(plane: Plane) -> dict[str, Array]:
            (low, high), origin = self.bounds[plane.axis], self.bounds.mean(axis=1)
            if not low <= plane.position <= high:
                name = AXIS_NAMES[plane.axis]
                raise InputError(
                    f"{name} = {plane.position:g} misses the cavity, "
                    f"which spans {low:g} to {high:g} m"
                )
            # Exactly on a wall or a seam, a cut would find no cells, or two layers of them.
            origin[plane.axis] = plane.position + 1e-6 * (high - low) * (
                1 if plane.position <= low else -1
            )
            return {"normal": np.eye(3)[plane.axis], "origin": origin}

        middles = tuple(Plane(axis, float(x)) for axis, x in enumerate(self.bounds.mean(axis=1)))
        parts = [
            grid.slice(**through(plane))
            for plane in style.slices or (() if style.clip else middles)
        ]
        if style.clip:
            parts.append(_skin(grid.clip(**through(style.clip))))
        return parts[0].append_polydata(*parts[1:]) if len(parts) > 1 else parts[0]

    def _values(self, phase: float | None) -> Array:
        if phase is None and self._part == "abs":
            return magnitude(self._shown)
        part = self._at(self._shown, phase, self._part)
        return part if part.ndim == 1 else magnitude(part)

    @staticmethod
    def _at(field: Array, phase: float | None, part: str) -> Array:
        return (field * np.exp(1j * phase)).real if phase is not None else getattr(field, part)

    def scale(self, animated: bool = False) -> Scale:
        sizes = magnitude(self._shown) if animated else np.abs(self._values(None))
        bulk = float(np.quantile(sizes, 0.995))
        clipped = bool(sizes.max() > 2.5 * bulk > 0)
        top = (1.5 * bulk if clipped else float(sizes.max())) or 1.0
        field = self._field
        component = self._style.component or (field.plane_axis if self.dimension == 2 else "")
        symbol = f"${field.symbol}_{component}$" if component else f"${field.symbol}$"
        if not animated and self._part != "abs":
            symbol = f"{'Re' if self._part == 'real' else 'Im'} {symbol}"
        if self._shown.ndim == 1 and (animated or self._part != "abs"):
            return Scale(f"{symbol} ({field.unit})", "RdBu_r", (-top, top), clipped)
        return Scale(f"|{symbol}| ({field.unit})", "viridis", (0.0, top), clipped)

    def _arrows(self, phase: float | None) -> pyvista.PolyData:
        points, field = np.asarray(self._surface.points), self._complex("pointing")
        spacing = np.ptp(self.bounds, axis=1).max() / _ARROWS_ACROSS[self.dimension]
        places = (points - self.bounds[:, 0]) / spacing
        misses = np.linalg.norm((places % 1 - 0.5)[:, : self.dimension], axis=1)
        order = np.argsort(misses)
        chosen = order[np.unique(places[order].astype(int), axis=0, return_index=True)[1]]
        chosen = chosen[misses[chosen] < (0.25 if self.dimension == 2 else 0.6)]
        part = (
            self._style.part if self._style.part in ("real", "imag") else self._stronger_part(field)
        )
        vectors = self._at(field[chosen], phase, part)
        longest = np.quantile(magnitude(field[chosen]), 0.97) or 1.0
        vectors = 0.9 * spacing * vectors / np.maximum(magnitude(vectors), longest)[:, None]
        tails = pyvista.PolyData(points[chosen] - vectors / 2)
        tails["arrow"] = vectors
        shape = pyvista.Arrow(tip_length=0.35, tip_radius=0.14, shaft_radius=0.035)
        return tails.glyph(orient="arrow", scale="arrow", geom=shape)

    def draw(self, plotter: pyvista.Plotter, line_width: float, phase: float | None = None) -> None:
        """Add the actors to an empty plotter, with the coloured surface last."""
        scale = self.scale(phase is not None)
        # In 2D, each kind of line floats a little above the last.
        lifts = itertools.count(1)
        step = 0.01 * np.ptp(self.bounds, axis=1).max() * (self.dimension == 2)

        def add(mesh: pyvista.PolyData, color: str, width: float = 1.0) -> None:
            if mesh.n_points:
                plotter.add_mesh(
                    mesh.translate((0, 0, step * next(lifts))),
                    color=color,
                    line_width=width * line_width,
                    lighting=False,
                )

        add(self._outline, "black")
        for name, (label, color, width) in OVERLAYS.items():
            if name in self._style.overlays:
                add(_borders(self._surface, label), color, width)
        if self._style.arrows:
            add(
                self._arrows(phase),
                "white" if scale.colormap == "viridis" and self.dimension == 2 else "black",
            )
        plotter.add_mesh(
            self._surface.copy(deep=False),
            scalars=self._values(phase),
            cmap=scale.colormap,
            clim=scale.limits,
            show_scalar_bar=False,
            lighting=self.dimension == 3,
            ambient=0.72,
            diffuse=0.3,
        )

    def rank_labels(self) -> dict[int, Array]:
        """A point in each rank's part, if ranks are shown."""
        if "ranks" not in self._style.overlays:
            return {}
        centers, ranks = (
            np.asarray(self._surface.cell_centers().points),
            self._surface.cell_data["rank"],
        )
        parts = {int(rank): centers[ranks == rank] for rank in np.unique(ranks)}
        return {
            rank: part[np.linalg.norm(part - part.mean(axis=0), axis=1).argmin()]
            for rank, part in parts.items()
        }
