"""The depths of graded layers, at singular corners and under the surfaces of conductors."""

import numpy as np

from riga_mpi.accuracy.features import End, Features
from riga_mpi.accuracy.grid import Grid
from riga_mpi.arrays import Array

# Smooth splines on layers of ratio exp(-Δ) err by exp(-2π²/Δ) at best; this leaves a margin.
_LAYER_DIGITS = 14.0
_RATIOS = (0.17, 0.55)
# In radians of the lowest mode: the enriched mesh of a thinner layer loses that mode to rounding.
THINNEST_PHASE = 1e-5
# Knots under a conductor's surface lie in this range, in units of p/|κ|, at this ratio.
_SKIN_DEPTHS, _SKIN_RATIO = (0.4, 3.0), 1.6


def layer_ratio(accuracy: float) -> float:
    """The size of each layer at a corner over the last."""
    return float(np.clip(np.exp(_LAYER_DIGITS / np.log(accuracy)), *_RATIOS))


def thinnest(features: Features, end: End, lowest: float) -> float:
    """The least layer that rounding allows, in the parameter, for modes from |λ| = `lowest`."""
    speed = max(medium.speed for medium in features.cavity.present_media)
    return THINNEST_PHASE * speed / lowest / features.length_at(end)


def corner_layers(grid: Grid, end: End, shrinking: float, accuracy: float, lowest: float) -> Array:
    """The depths that make the element at an end about so many times smaller, rounding allowing."""
    ratio, size = layer_ratio(accuracy), grid.size_at(end)
    shrinking = min(shrinking, size / thinnest(grid.features, end, lowest) * ratio**0.99)
    return size * ratio ** np.arange(1, 1 + np.ceil(np.log(shrinking) / -np.log(ratio)))


def skin_layers(
    features: Features, values: Array, degree: int, contrast: float | None
) -> dict[End, Array]:
    """The depths that let fields of these eigenvalues decay away from each surface."""
    layers = {}
    for end, rates in features.skins(values, contrast).items():
        unit = degree / features.length_at(end)
        first, last = _SKIN_DEPTHS[0] * unit / max(rates), _SKIN_DEPTHS[1] * unit / min(rates)
        layers[end] = first * _SKIN_RATIO ** np.arange(np.log(last / first) / np.log(_SKIN_RATIO))
    return layers
