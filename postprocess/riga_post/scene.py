"""What a picture of a mode shows, as PyVista actors."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyvista

from riga_mpi.arrays import Array
from riga_mpi.geometry.shapes import AXIS_NAMES
from riga_post import arrows
from riga_post.components import magnitude, stronger_part, symbol_of
from riga_post.modes import Mode
from riga_post.staging import complex_field, stage_of
from riga_post.style import Style, settled
from riga_post.surfaces import CREASE, borders
from riga_post.titles import title_of
from riga_post.views import Camera, View, flat_view, length_text, oblique_view, typical_size

# Overlay: the cell label, line colour and relative width. Later ones lie on top.
OVERLAYS = {
    "macroelements": ("macroelement", "#9a9a9a", 1.0),
    "ranks": ("rank", "#ff2fb0", 4.0),
    "interfaces": ("material", "#ff9d00", 1.8),
}
_METAL = {
    "color": "#e4e9f1",
    "ambient": 0.25,
    "diffuse": 0.8,
    "specular": 1.0,
    "specular_power": 30,
}
# Lamps that turn with the camera: from the right, above and the front, and how bright they are.
_LAMPS = (((-0.35, 0.6, 0.75), 0.62), ((0.35, -0.7, 0.6), 0.5), ((0.0, 0.0, 1.0), 0.12))
# Of an arrow's length: the dark rim that sets it off from any colour.
_RIM = 0.035


class Scale(NamedTuple):
    symbol: str
    unit: str
    colormap: str
    limits: tuple[float, float]
    # Whether a singular peak goes beyond the limits.
    clipped: bool

    @property
    def label(self) -> str:
        return f"{self.symbol} ({self.unit})"


def light(plotter: pyvista.Plotter) -> None:
    plotter.set_background("white")
    plotter.remove_all_lights()
    for position, intensity in _LAMPS:
        plotter.add_light(
            pyvista.Light(position=position, light_type="camera light", intensity=intensity)
        )


def _at(field: Array, phase: float | None, part: str) -> Array:
    return (field * np.exp(1j * phase)).real if phase is not None else getattr(field, part)


class Scene:
    """One mode in one style. `phase` None shows the style's part; a number shows that instant."""

    def __init__(self, mode: Mode, style: Style) -> None:
        self.mode, self.style = mode, settled(style, mode.result.space.domain)
        self._field = mode.result.cavity.physics.field_named(style.field)
        self._stage = stage_of(mode, self.style, self._field)
        self._shown = complex_field(self._stage.surface, "shown")
        self._part = style.part or (stronger_part(self._shown) if self._shown.ndim == 1 else "abs")

    @cached_property
    def view(self) -> View:
        domain, camera = self.mode.result.space.domain, self.style.camera
        if isinstance(camera, int):
            return flat_view(domain, camera, np.reshape(self._stage.surface.bounds, (3, 2)))
        return oblique_view(domain, camera or Camera())

    @property
    def title(self) -> str:
        size = typical_size(self.view.bounds)
        places = [
            f"{AXIS_NAMES[axis]} = {length_text(position or 0.0, size)}"
            for axis, position in (self.style.slices if self.view.is_flat else ())
        ]
        if self._stage.angle:
            places.append(f"φ = {np.degrees(self._stage.angle):.3g}°")
        return ", at ".join([title_of(self.mode), *places])

    def _values(self, field: Array, phase: float | None) -> Array:
        if phase is None and self._part == "abs":
            return magnitude(field)
        part = _at(field, phase, self._part)
        return part if part.ndim == 1 else magnitude(part)

    def scale(self, animated: bool = False) -> Scale:
        volume = self._stage.volume
        shown = self._shown if volume is None else complex_field(volume, "shown")
        sizes = magnitude(shown) if animated else np.abs(self._values(shown, None))
        bulk = float(np.quantile(sizes, 0.995))
        clipped = bool(sizes.max() > 2.5 * bulk > 0)
        top = (1.5 * bulk if clipped else float(sizes.max())) or 1.0
        part = "" if animated or self._part == "abs" else self._part
        symbol = symbol_of(self._field, self._stage.component, part)
        if shown.ndim == 1 and (animated or part):
            return Scale(symbol, self._field.unit, "RdBu_r", (-top, top), clipped)
        return Scale(f"|{symbol}|", self._field.unit, "viridis", (0.0, top), clipped)

    @cached_property
    def _arrow_places(self) -> tuple[Array, Array, float]:
        """Stretched points, the complex vectors there, and the arrows' full length."""
        is_filled, is_flat = self._stage.volume is not None, self.view.is_flat
        grid: Any = self._stage.volume if is_filled else self._stage.surface
        count = arrows.IN_VOLUME if is_filled else arrows.FLAT if is_flat else arrows.ON_SURFACES
        points = np.asarray(grid.points) * self.view.stretch
        chosen, spacing = arrows.lattice(points, count, not (is_filled or is_flat))
        return points[chosen], complex_field(grid, "pointing")[chosen], 0.85 * spacing

    def _draw_arrows(self, plotter: pyvista.Plotter, phase: float | None) -> None:
        points, field, length = self._arrow_places
        if not len(points):
            return
        part = self.style.part if self.style.part in ("real", "imag") else stronger_part(field)
        vectors = arrows.relative(_at(field, phase, part), magnitude(field))
        # Brought toward the eye, an arrow stays in its place and clear of its surface.
        lift = self.view.frame[2] * length * (3 if self.view.is_flat else 0.6)
        if (bodies := arrows.glyphs(points + lift, vectors, length)).n_points:
            lighting = not self.view.is_flat
            plotter.add_mesh(bodies, color="white", lighting=lighting, ambient=0.6, diffuse=0.5)
            rims = arrows.glyphs(points + lift, vectors, length, _RIM)
            plotter.add_mesh(rims, color="#15151a", lighting=False, culling="front")

    def _stretched(self, mesh: pyvista.PolyData, lift: float = 0.0) -> pyvista.PolyData:
        moved = mesh.copy()
        moved.points = mesh.points * self.view.stretch + lift * self.view.frame[2]
        return moved

    def draw(self, plotter: pyvista.Plotter, line_width: float, phase: float | None = None) -> None:
        """Add the actors to an empty plotter, with the coloured surface last."""
        stage, scale = self._stage, self.scale(phase is not None)
        lines = [(stage.outline, "#15151a", 1.3)] + [
            (borders(stage.surface, label), color, width)
            for name, (label, color, width) in OVERLAYS.items()
            if name in self.style.overlays
        ]
        # Each kind of line floats a little above the last.
        step = 2e-3 * np.ptp(self.view.extent, axis=1).max()
        for layer, (mesh, color, width) in enumerate(lines, start=1):
            if mesh.n_points:
                plotter.add_mesh(
                    self._stretched(mesh, layer * step),
                    color=color,
                    line_width=width * line_width,
                    lighting=False,
                )
        if stage.shell is not None:
            smooth = {"smooth_shading": True, "split_sharp_edges": True, "feature_angle": CREASE}
            plotter.add_mesh(self._stretched(stage.shell), **smooth, **_METAL)
        if self.style.arrows:
            self._draw_arrows(plotter, phase)
        plotter.add_mesh(
            self._stretched(stage.surface),
            scalars=self._values(self._shown, phase),
            cmap=scale.colormap,
            clim=scale.limits,
            show_scalar_bar=False,
            lighting=not self.view.is_flat,
            ambient=0.74,
            diffuse=0.26,
            culling=stage.volume is not None and "front",
        )

    def rank_labels(self) -> dict[int, Array]:
        """A point in each rank's part, if ranks are shown."""
        if "ranks" not in self.style.overlays:
            return {}
        surface = self._stage.surface
        centers, ranks = np.asarray(surface.cell_centers().points), surface.cell_data["rank"]
        parts = {int(rank): centers[ranks == rank] for rank in np.unique(ranks)}
        return {
            rank: part[np.linalg.norm(part - part.mean(axis=0), axis=1).argmin()]
            for rank, part in parts.items()
        }
