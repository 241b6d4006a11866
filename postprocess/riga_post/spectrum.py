"""Eigenvalues in the complex plane, and frequency against Q."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError
from riga_mpi.results.result import Result
from riga_mpi.text import frequency_unit
from riga_post.panels import literal

_MARKERS: tuple[dict[str, Any], ...] = (
    {"marker": "o", "color": "#0b5394", "markersize": 4},
    {"marker": "x", "color": "#d55e00", "markersize": 6},
)


def _limits(results: Sequence[Result]) -> Array:
    """The box in the users' plane that holds the modes and the searched regions."""
    points = [np.zeros(0, complex), *(result.eigenvalues for result in results)]
    for result in results:
        if region := result.search.region:
            corners = -np.array(region.decay) + 1j * np.array(region.frequency)
            points.append(result.cavity.physics.from_internal(corners))
    every = np.concatenate(points)
    every = every if len(every) else np.array([0, 1 + 1j])
    box = np.array([[every.real.min(), every.real.max()], [every.imag.min(), every.imag.max()]])
    spans = np.ptp(box, axis=1)
    return box + np.outer(np.where(spans > 0, 0.06 * spans, 0.05 * (spans.max() or 1)), [-1, 1])


def _draw_search(axes: Axes, result: Result, box: Array) -> None:
    physics, region = result.cavity.physics, result.search.region
    if region and min(np.ptp(region.decay), np.ptp(region.frequency)) > 0:
        x, y = np.meshgrid(*(np.linspace(low, high, 900) for low, high in box))
        inside = region.contains(physics.to_internal((x + 1j * y).ravel())).reshape(x.shape)
        axes.contourf(x, y, inside, [0.5, 1.5], colors=["#e3edf7"])
        axes.fill([], [], color="#e3edf7", label="searched region")
    elif region:
        ends = physics.from_internal(-np.array(region.decay) + 1j * np.array(region.frequency))
        axes.plot(
            ends.real,
            ends.imag,
            color="#cfe0f1",
            linewidth=9,
            solid_capstyle="butt",
            label="searched region",
        )
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 4001))
    for number, (center, radius) in enumerate(result.search.discs):
        rim = physics.from_internal(center + radius * circle)
        axes.plot(
            rim.real, rim.imag, color="0.65", linewidth=0.5, label=None if number else "slices"
        )
    shifts = physics.from_internal(result.search.shifts)
    axes.plot(shifts.real, shifts.imag, "+", color="black", markersize=8, label="shifts", zorder=3)


def spectrum_figure(results: Sequence[Result]) -> Figure:
    """The first result's search is drawn too."""
    physics = results[0].cavity.physics
    if any(result.cavity.physics.name != physics.name for result in results):
        raise InputError("the results are of different physics; plot them one by one")
    with_quality = any((r.table["decay_rate"] * r.table["frequency_hz"] > 0).any() for r in results)
    figure = Figure((10.5 if with_quality else 6.5, 4.2), layout="constrained")
    plane, box = figure.add_subplot(1, 1 + with_quality, 1), _limits(results)
    _draw_search(plane, results[0], box)
    names = [result.path.name for result in results]
    labels = (
        ["modes"]
        if len(results) == 1
        else names
        if len(set(names)) > 1
        else [str(r.path) for r in results]
    )
    for result, marker, label in zip(results, _MARKERS, labels, strict=False):
        plane.plot(
            result.eigenvalues.real,
            result.eigenvalues.imag,
            linestyle="",
            label=literal(label),
            **marker,
        )
    symbol, meanings = physics.convention.symbol, physics.convention.part_labels
    plane.set(
        xlim=box[0],
        ylim=box[1],
        xlabel=f"Re {symbol}: {meanings[0]}",
        ylabel=f"Im {symbol}: {meanings[1]}",
    )
    plane.ticklabel_format(useMathText=True, useOffset=False)
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    if with_quality:
        quality = figure.add_subplot(1, 2, 2)
        hertz, unit = frequency_unit(max(r.table["frequency_hz"].max(initial=0) for r in results))
        for result, marker in zip(results, _MARKERS, strict=False):
            quality.plot(
                result.table["frequency_hz"] / hertz,
                result.table["q_factor"],
                linestyle="",
                **marker,
            )
        factors = np.concatenate([result.table["q_factor"] for result in results])
        factors = factors[np.isfinite(factors)]
        if factors.max() > 30 * factors.min():
            quality.set_yscale("log")
        else:
            quality.set_ylim(0, 1.08 * factors.max())
        quality.set(xlabel=f"frequency ({unit})", ylabel="quality factor Q")
        quality.grid(alpha=0.3)
    return figure
