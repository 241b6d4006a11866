"""One period of a mode, as a GIF."""

import io
from pathlib import Path
from typing import cast

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image

from riga_mpi.errors import InputError
from riga_post.modes import Mode
from riga_post.pictures import Panel, layout, offscreen
from riga_post.scene import OVERLAYS, Scene
from riga_post.style import Style

_FRAMES, _MILLISECONDS = 24, 80


def _palette(colormap: str) -> Image.Image:
    """One that holds the whole colour map keeps the colour bar from flickering."""
    colors = colormaps[colormap](np.linspace(0, 1, 220))[:, :3]
    lines = [to_rgb(color) for _, color, _ in OVERLAYS.values()]
    every = np.vstack([colors, lines, np.linspace([0] * 3, [1] * 3, 32)])
    palette = Image.new("P", (1, 1))
    palette.putpalette((255 * every).astype(np.uint8).tobytes())
    return palette


def animation(mode: Mode, style: Style, path: Path, dpi: float) -> None:
    """Without the decay, so that it loops."""
    if not mode.value.imag:
        raise InputError(f"mode {mode.number} is overdamped and has no period; plot it as a .png")
    scene = Scene(mode, style)
    frames: list[Image.Image] = []
    (axes,), palette = layout(scene, 1), _palette(scene.scale(animated=True).colormap)
    figure = cast(Figure, axes.figure)
    with offscreen() as plotter:
        panel = Panel(axes, plotter, scene, dpi)
        panel.fill(0.0)
        title = axes.get_title()
        for step in range(_FRAMES):
            axes.images[0].set_data(panel.render(2 * np.pi * step / _FRAMES))
            axes.title.set_text(f"{title},  t/T = {step / _FRAMES:.2f}")
            if not frames:
                # Measured once, so that nothing but the field moves.
                box = figure.get_tightbbox().padded(0.1)
            data = io.BytesIO()
            figure.savefig(data, format="png", dpi=dpi, bbox_inches=box)
            frame = Image.open(data).convert("RGB")
            frames.append(frame.quantize(palette=palette, dither=Image.Dither.NONE))
    frames[0].save(
        path, "GIF", save_all=True, append_images=frames[1:], duration=_MILLISECONDS, loop=0
    )
