"""The picture of a job: its materials, walls and mesh, and a small drawing of each named side."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError
from riga_mpi.geometry.domain import Domain, Face
from riga_mpi.geometry.faces import face_rows
from riga_mpi.physics.cavity import Cavity
from riga_mpi.splines.space import Space
from riga_post.facets import OUTSIDE, face_numbers
from riga_post.legends import Legend, material_legend, wall_legend
from riga_post.panels import AXIS_STYLE, draw_axis, fit, label, literal, panel_size, place
from riga_post.sketches import PlaneSketch, SolidSketch
from riga_post.views import Camera, View, bounds_in_space, flat_view, oblique_view

_MOST_SIDES, _MOST_ENTRIES, _MOST_LETTERS = 24, 10, 19
# In inches: a square main panel, a square drawing of a side, and a line of the legend.
_MAIN, _SMALL, _LINE = 4.2, 1.05, 0.17
# What a surface keeps of its wall type's colour, so that the mesh shows on it.
_LIGHTENING = 0.4
_PALE = np.array([0.93, 0.94, 0.95, 1.0])
# The opacity of the material that makes most of the walls, and of the others.
_CLEAR, _TINTED = 0.22, 0.62


def _view(domain: Domain, camera: Camera | None) -> View:
    if domain.dimension == 3:
        return oblique_view(domain, camera or Camera())
    if camera:
        raise InputError("--camera turns 3D cavities, and this one is drawn flat; leave it out")
    bounds = bounds_in_space(domain)
    bounds[0, 0] *= not domain.is_revolved
    return flat_view(domain, 1 if domain.is_revolved else 2, bounds)


def _lightened(colors: Array) -> Array:
    return 1 - _LIGHTENING * (1 - colors)


class _Preview:
    def __init__(
        self, cavity: Cavity, space: Space, job: Mapping[str, Any], camera: Camera | None
    ) -> None:
        self.domain, self.view = cavity.domain, _view(cavity.domain, camera)
        self.sketch = (PlaneSketch if self.view.is_flat else SolidSketch)(cavity, space, self.view)
        self.materials = material_legend(cavity, job)
        self.types, entries = wall_legend(cavity, job)
        self.walls = self.sketch.walls.where(entries[self.sketch.walls.faces] >= 0)
        self.wall_entries = entries[self.walls.faces]

    def draw_walls(self, axes: Axes) -> None:
        """With the mesh; a plane cavity has room for its materials too."""
        sketch, colors = self.sketch, self.types.colors[self.wall_entries]
        if isinstance(sketch, SolidSketch):
            sketch.paint(axes, self.walls, _lightened(colors), "mesh")
            return
        sketch.fill(axes, self.materials.colors)
        sketch.mesh(axes)
        sketch.lines(axes, sketch.facets.where(sketch.facets.beyond != OUTSIDE), "0.3", 0.9)
        sketch.lines(axes, self.walls, colors, 2.2)
        if self.domain.is_revolved:
            draw_axis(axes, self.view)

    def draw_materials(self, axes: Axes) -> None:
        assert isinstance(self.sketch, SolidSketch)
        facets = self.sketch.facets
        colors = self.materials.colors[facets.media]
        diagonals = self.walls.corners[:, 2:] - self.walls.corners[:, :2]
        areas = np.linalg.norm(np.cross(diagonals[:, 0], diagonals[:, 1]), axis=1)
        outermost = np.bincount(self.walls.media, areas).argmax()
        colors[:, 3] = np.where(facets.media == outermost, _CLEAR, _TINTED)
        is_own = (facets.media != outermost) | (facets.beyond == OUTSIDE)
        self.sketch.paint(axes, facets.where(is_own), colors[is_own], "sharp")

    def draw_side(self, axes: Axes, name: str, faces: tuple[Face, ...]) -> None:
        sketch = self.sketch
        chosen = np.isin(self.walls.faces, face_numbers(self.domain, face_rows(faces)))
        side, colors = self.walls.where(chosen), self.types.colors[self.wall_entries[chosen]]
        if isinstance(sketch, SolidSketch):
            sketch.paint(axes, side, _lightened(colors))
            sketch.lines(axes, sketch.outline, "0.45", 0.5)
        else:
            sketch.fill(axes, np.tile(_PALE, (len(self.materials.colors), 1)))
            sketch.lines(axes, self.walls, "0.75", 0.5)
            sketch.lines(axes, side, colors, 2.4)
        kinds = {self.types.labels[k].split("\n")[0] for k in np.unique(self.wall_entries[chosen])}
        lines = [name, ", ".join(sorted(kinds))]
        name, kind = (x if len(x) <= _MOST_LETTERS else f"{x[: _MOST_LETTERS - 1]}…" for x in lines)
        axes.set_title(f"{literal(name)}\n{kind}", fontsize="small", pad=5)
        fit(axes, self.view)
        axes.set_axis_off()

    def keys(self) -> list[Artist]:
        def entries(title: str, legend: Legend, as_line: bool) -> list[Artist]:
            shown = list(legend.labels.items())[:_MOST_ENTRIES]
            more = [f"and {len(legend.labels) - len(shown)} more"] * (
                len(shown) < len(legend.labels)
            )
            return [
                Patch(visible=False, label=rf"$\bf{{{title}}}$"),
                *(
                    Line2D([], [], color=legend.colors[k], linewidth=2.2, label=text)
                    if as_line
                    else Patch(facecolor=legend.colors[k], edgecolor="0.4", label=text)
                    for k, text in shown
                ),
                *(Patch(visible=False, label=text) for text in more),
            ]

        is_flat = self.view.is_flat
        types = self.types if is_flat else self.types._replace(colors=_lightened(self.types.colors))
        axis = [Line2D([], [], label="axis", **AXIS_STYLE)] * self.domain.is_revolved
        return [
            *entries("Materials", self.materials, False),
            *entries("Walls", types, is_flat),
            *axis,
        ]


def _distinct_sides(domain: Domain) -> dict[str, tuple[Face, ...]]:
    """Names of the same faces, such as a group's name and its number, are joined."""
    names: dict[frozenset[Face], list[str]] = {}
    for name, faces in domain.sides.items():
        names.setdefault(frozenset(faces), []).append(name)
    return {" = ".join(words): tuple(faces) for faces, words in names.items() if faces}


def _summary(space: Space, job: Mapping[str, Any]) -> str:
    count = len(space.domain.patches)
    patches = f"{count:,} patch{'es' * (count > 1)}"
    if "mesh" not in job:
        return f"{patches}; the job has no [mesh]"
    elements = space.mesh.of_axes(lambda axis: axis.cuts[-1]).prod(axis=1).sum()
    return f"{patches}, {elements:,} element{'s' * int(elements > 1)} of degree {space.degree}"


def preview_figure(
    cavity: Cavity, space: Space, job: Mapping[str, Any], camera: Camera | None = None
) -> Figure:
    """To be saved with a tight bounding box. `job` holds the tables, with or without [mesh]."""
    preview, sides = _Preview(cavity, space, job, camera), _distinct_sides(cavity.domain)
    view, keys, figure = preview.view, preview.keys(), Figure()
    drawings = {_summary(space, job): preview.draw_walls}
    if not view.is_flat and len(preview.materials.labels) > 1:
        drawings["materials"] = preview.draw_materials
    width, height = panel_size(view, _MAIN)
    step = np.array([0, height + 0.9] if view.shape < 0.5 else [max(width, 2.6) + 1.0, 0])
    for index, (title, draw) in enumerate(drawings.items()):
        left, top = index * step
        axes = place(figure, left, top, width, height)
        draw(axes)
        label(axes, view)
        axes.set_title(title, fontsize="medium", pad=10)
    right, bottom = (len(drawings) - 1) * step + [max(width, width / 2 + 1.4), height]
    beside = place(figure, right + (0.2 if view.is_flat else 0.7), 0, 2.2, 1)
    beside.legend(handles=keys, loc="upper left", frameon=False, fontsize="small", borderaxespad=0)
    beside.set_axis_off()

    lines = sum(str(key.get_label()).count("\n") + 1.2 for key in keys)
    top = max(bottom + 1.5, _LINE * lines + 0.7)
    width, height = panel_size(view, _SMALL)
    pitch, count = np.array([max(width + 0.25, 1.3), height + 0.6]), min(len(sides), _MOST_SIDES)
    rows = np.ceil(count / max((right + 3.0) // pitch[0], 1))
    columns = int(np.ceil(count / max(rows, 1)))
    for index, (name, faces) in enumerate(list(sides.items())[:_MOST_SIDES]):
        left, down = pitch * divmod(index, columns)[::-1]
        axes = place(figure, left + (pitch[0] - width) / 2 - 0.15, top + down, width, height)
        preview.draw_side(axes, name, faces)
    if sides:
        more = f": the first {_MOST_SIDES} of {len(sides)}" * (len(sides) > _MOST_SIDES)
        heading = place(figure, 0, top - 0.58, 1, 0.01)
        heading.text(0, 0, f"Sides{more}", fontsize="small", fontweight="bold")
        heading.set_axis_off()
    return figure
