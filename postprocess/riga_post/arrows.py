"""Where a picture's arrows stand, and their shapes."""

import numpy as np
import pyvista

from riga_mpi.arrays import Array
from riga_mpi.geometry.grouping import row_labels
from riga_post.components import magnitude

# About how many arrows a flat picture, surfaces in space and a volume get.
FLAT, ON_SURFACES, IN_VOLUME = 290, 650, 140
# So that a thin cavity gets more than one row.
_FEWEST_ACROSS = 3
# The strongest few arrows are cut to the length of this quantile, and weak ones left out.
_FULL_QUANTILE, _WEAKEST = 0.95, 0.07
# Of the spacing: how far from its place in the lattice an arrow may stand.
_SLACK = 0.3


def lattice(points: Array, count: int, on_surfaces: bool = False) -> tuple[Array, float]:
    """Those of the points that lie nearest to a lattice over their bounds, and its spacing."""
    spans = np.ptp(points, axis=0)
    is_spread = spans > 1e-6 * spans.max()
    spans, offsets = spans[is_spread], (points - points.min(axis=0))[:, is_spread]
    counts = np.round(spans / (spans.prod() / count) ** (1 / len(spans))).clip(_FEWEST_ACROSS)
    places = (offsets / spans * counts).clip(max=counts - 1e-9)
    misses = np.abs(places % 1 - 0.5)
    order = np.argsort(np.linalg.norm(misses, axis=1))
    chosen = order[np.unique(row_labels(places[order].astype(int)), return_index=True)[1]]
    # A surface passes most places of a lattice in space at a distance.
    worst = np.sort(misses[chosen], axis=1)[:, -2 if on_surfaces else -1]
    return chosen[worst < _SLACK], float(np.median(spans / counts))


def relative(vectors: Array, sizes: Array) -> Array:
    """Vectors of length 1 at most; `sizes` are their magnitudes over a whole period."""
    longest = np.quantile(sizes, _FULL_QUANTILE) or sizes.max() or 1.0
    return vectors / np.maximum(magnitude(vectors), longest)[:, None]


def glyphs(points: Array, vectors: Array, length: float, rim: float = 0.0) -> pyvista.PolyData:
    """Arrows about their middles, for `relative` vectors. A `rim` makes them that much stouter."""
    sizes = magnitude(vectors)
    if not (is_shown := sizes > _WEAKEST).any():
        return pyvista.PolyData()
    # Lengths go with the root of the field, so that the direction shows where it is weak too.
    arrows = length * vectors[is_shown] / np.sqrt(sizes[is_shown, None])
    tails = pyvista.PolyData(points[is_shown] - arrows * (0.5 + rim))
    tails["arrow"] = arrows * (1 + 3.5 * rim)
    shape = pyvista.Arrow(
        tip_length=0.38 + 2 * rim,
        tip_radius=0.15 + 1.2 * rim,
        shaft_radius=0.045 + 0.8 * rim,
        tip_resolution=12,
        shaft_resolution=8,
    )
    return tails.glyph(orient="arrow", scale="arrow", geom=shape)
