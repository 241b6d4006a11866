"""A window that steps through the modes."""

import pyvista

from riga_mpi.geometry.shapes import AXIS_NAMES
from riga_post.modes import Modes
from riga_post.scene import Scene, light
from riga_post.style import Style


class Viewer:
    def __init__(self, modes: Modes, number: int, style: Style, plotter: pyvista.Plotter) -> None:
        self.number, self._modes, self._style, self._plotter = number, modes, style, plotter
        light(plotter)
        for keys, step in ((("Right", "n"), 1), (("Left", "b"), -1)):
            for key in keys:
                plotter.add_key_event(key, lambda step=step: self.step(step))
        frame = self.step(0).view.frame
        plotter.view_vector(frame[2], frame[1])
        plotter.camera.zoom(0.9)

    def step(self, by: int) -> Scene:
        self.number = (self.number - 1 + by) % len(self._modes) + 1
        scene, plotter = Scene(self._modes[self.number], self._style), self._plotter
        plotter.clear_actors()
        for name in list(plotter.scalar_bars.keys()):
            plotter.remove_scalar_bar(name)
        scene.draw(plotter, 1.5)
        label = (
            scene.scale()
            .label.replace("$", "")
            .replace("_", "")
            .replace("|", "")
            .replace(r"\var", "")
        )
        title = f"magnitude of {label}" if "|" in scene.scale().label else label
        plotter.add_scalar_bar(title, color="black", fmt="%.3g", position_x=0.2, position_y=0.02)
        # VTK's own font has only Latin letters.
        plain = scene.title.replace("s⁻¹", "1/s").replace("φ", "phi").replace("−", "-")
        for name, factor in zip(AXIS_NAMES, scene.view.stretch, strict=True):
            plain += f", {name} stretched {factor:g} times" * bool(factor > 1)
        plotter.add_text(
            f"{plain}\nleft and right arrows: other modes; q: quit", font_size=10, color="black"
        )
        plotter.render()
        return scene
