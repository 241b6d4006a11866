"""Drawings of a cavity without a field. Matplotlib alone makes them, so they need no OpenGL."""

import itertools
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from riga_mpi.arrays import Array
from riga_mpi.physics.cavity import Cavity
from riga_mpi.splines.space import Space
from riga_post.blocks import Block, alike, longest_lines, subdivided
from riga_post.facets import OUTSIDE, Facets, material_facets
from riga_post.panels import on_axes
from riga_post.views import View

# By dimension: facets along the cavity's longest side.
_FACETS_ACROSS = {2: 240, 3: 30}
# Facets that a whole drawing may spend on making each patch round, and the most for a direction.
_ROUNDING_FACETS, _MOST_PER_PATCH = 20_000, 8
# A surface that bends by more than 35° has an edge there.
_CREASE_COSINE = 0.82
# Right, up and toward the eye.
_LIGHT = np.array([-0.3, 0.6, 0.74])


class Sketch:
    """The facets of a cavity in one view."""

    def __init__(self, cavity: Cavity, space: Space, view: View) -> None:
        self._cavity, self._space, self.view = cavity, space, view
        domain = cavity.domain
        stretch = view.stretch[[0, 2]] if domain.is_revolved else view.stretch[: domain.dimension]
        size = (np.ptp(view.bounds, axis=1) * view.stretch).max()
        cells = longest_lines(domain, stretch) / size * _FACETS_ACROSS[domain.dimension]
        share = (_ROUNDING_FACETS / len(domain.patches)) ** (1 / domain.dimension)
        self._cells = np.ceil(cells.clip(min(share, _MOST_PER_PATCH))).astype(int)
        self.facets = material_facets(cavity, space, self._cells)
        self.walls = self.facets.where(self.facets.beyond == OUTSIDE)

    @cached_property
    def _mesh_weight(self) -> float:
        """A line width that leaves room between the lines of a fine mesh."""
        ends = self.walls.on_mesh.sum()
        across = ends / 8 if self.view.is_flat else np.sqrt(ends / 24)
        return float(np.clip(14 / max(across, len(self._cells) ** 0.4), 0.1, 0.45))


class PlaneSketch(Sketch):
    def _blocks(self) -> list[tuple[Array, list[Array], list[Array]]]:
        """Patches, the ends of their elements, and finer parameters."""
        blocks = []
        for patches in alike(self._space, self._cells):
            breaks = [axis.knots.breaks for axis in self._space.mesh[patches[0]]]
            cells = self._cells[patches[0]]
            blocks.append((patches, breaks, list(map(subdivided, breaks, cells))))
        return blocks

    def _seen(self, patches: Array, first: Array, second: Array) -> Array:
        block = Block(patches, [first[None], second[None]])
        return on_axes(self.view, block.positions(self._cavity.domain))

    @cached_property
    def _zones(self) -> tuple[list[Array], Array]:
        """The outline of each stretch of one material in a patch, and that material."""
        outlines, media = [], []
        levels = [np.concatenate([[0.0], planes, [1.0]]) for planes in self._cavity.planes]
        for patches, _, ticks in self._blocks():
            for zone in itertools.product(*(range(len(x) - 1) for x in levels)):
                u, v = (
                    x[(x >= ends[k] - 1e-12) & (x <= ends[k + 1] + 1e-12)]
                    for x, ends, k in zip(ticks, levels, zone, strict=True)
                )
                lower, upper = np.moveaxis(self._seen(patches, u, v[[0, -1]]), 2, 0)
                left, right = np.moveaxis(self._seen(patches, u[[0, -1]], v), 1, 0)
                outlines += list(np.hstack([lower, right, upper[:, ::-1], left[:, ::-1]]))
                media.append(self._cavity.zones[(patches, *zone)])
        return outlines, np.concatenate(media)

    def fill(self, axes: Axes, colors: Array) -> None:
        """`colors` has a row for each medium."""
        outlines, media = self._zones
        axes.add_collection(
            PolyCollection(outlines, facecolors=colors[media], edgecolors="face", linewidths=0.3)
        )

    def mesh(self, axes: Axes) -> None:
        lines: list[Array] = []
        for patches, breaks, ticks in self._blocks():
            across = self._seen(patches, breaks[0], ticks[1])
            along = self._seen(patches, ticks[0], breaks[1]).swapaxes(1, 2)
            lines += [*np.concatenate(across), *np.concatenate(along)]
        axes.add_collection(LineCollection(lines, colors="0.45", linewidths=self._mesh_weight))

    def lines(self, axes: Axes, facets: Facets, colors: Array | str, width: float) -> None:
        segments = list(on_axes(self.view, facets.corners))
        style: dict[str, Any] = {"capstyle": "round", "clip_on": False, "zorder": 3}
        axes.add_collection(LineCollection(segments, colors=colors, linewidths=width, **style))


class SolidSketch(Sketch):
    """Facets are painted from the back to the front."""

    def faces_eye(self, facets: Facets) -> Array:
        return facets.normals @ (self.view.frame[2] / self.view.stretch) > 0

    def _shaded(self, facets: Facets, colors: Array) -> Array:
        normals = (facets.normals / self.view.stretch) @ self.view.frame.T
        normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-300)
        light = (normals @ _LIGHT * np.sign(normals[:, 2])).clip(0)
        shaded = np.array(np.broadcast_to(colors, (len(light), 4)))
        shaded[:, :3] *= 0.78 + 0.22 * light[:, None]
        return shaded

    def _sharp_edges(self, facets: Facets) -> Array:
        """(facets, 4): where a material's surface bends, or turns away from the eye."""
        from scipy.spatial import cKDTree

        middles = (facets.corners + np.roll(facets.corners, -1, axis=1)).reshape(-1, 3) / 2
        places = np.column_stack([middles / self._cavity.domain.diameter, facets.media.repeat(4)])
        pairs = cKDTree(places).query_pairs(1e-6, output_type="ndarray")
        (first, second), normals, is_front = pairs.T // 4, facets.normals, self.faces_eye(facets)
        bends = (normals[first] * normals[second]).sum(axis=1) < _CREASE_COSINE
        is_sharp = np.zeros(len(middles), dtype=bool)
        is_sharp[pairs[bends | (is_front[first] != is_front[second])]] = True
        return is_sharp.reshape(-1, 4)

    @cached_property
    def outline(self) -> Array:
        """The sharp edges of the walls, (edges, 2, 3)."""
        walls = self.walls._replace(media=np.zeros_like(self.walls.media))
        return _edges(walls)[self._sharp_edges(walls)]

    def lines(self, axes: Axes, edges: Array, color: str, width: float) -> None:
        segments = list(on_axes(self.view, edges))
        axes.add_collection(LineCollection(segments, colors=color, linewidths=width, zorder=3))

    def paint(self, axes: Axes, facets: Facets, colors: Array, edges: str = "") -> None:
        """`colors` are RGBA rows. `edges` may be "sharp", or "mesh" for the elements as well."""
        colors, seen = self._shaded(facets, colors), on_axes(self.view, facets.corners)
        is_sharp = self._sharp_edges(facets) if edges else np.zeros_like(facets.on_mesh)
        is_opaque = colors[:, 3] == 1
        is_drawn = is_sharp | (facets.on_mesh & (edges == "mesh"))
        is_shown = self.faces_eye(facets) | ~is_opaque | (not edges)
        owners, sides = np.nonzero(is_drawn & is_shown[:, None])
        # An edge is a flat polygon, painted after the facets on both its sides.
        ends = seen[owners[:, None], (sides[:, None] + [0, 1, 1, 0]) % 4]
        depths = self.view.project(facets.corners)[..., 2]
        # Of two materials' facets in one place, the one that faces the eye is in front.
        middles = depths.mean(axis=1) + 1e-9 * np.ptp(depths) * self.faces_eye(facets)
        order = np.argsort(np.append(middles[is_shown], (middles + np.ptp(depths, axis=1))[owners]))
        is_dark = is_sharp[owners, sides]
        inks = np.where(is_dark[:, None], [0.1, 0.1, 0.1, 1], [0.3, 0.3, 0.3, 1])
        # A rim in its own colour closes the seams of an opaque facet, and would show on others.
        widths = [0.35 * is_opaque[is_shown], np.where(is_dark, 1.0, 0.15 + self._mesh_weight)]
        collection = PolyCollection(
            np.concatenate([seen[is_shown], ends])[order],  # type: ignore[arg-type]
            facecolors=np.vstack([colors[is_shown], inks])[order],
            edgecolors="face",
            linewidths=np.concatenate(widths)[order],
            rasterized=True,
        )
        axes.add_collection(collection)


def _edges(facets: Facets) -> Array:
    return np.stack([facets.corners, np.roll(facets.corners, -1, axis=1)], axis=2)
