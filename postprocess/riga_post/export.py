"""Files for ParaView."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pyvista

from riga_post.grids import Sampling
from riga_post.modes import Modes


def _with_table(
    grid: pyvista.UnstructuredGrid, modes: Modes, numbers: Sequence[int]
) -> pyvista.UnstructuredGrid:
    for name, column in modes.result.shown_table.items():
        # VTK's text formats cannot read an infinite Q back.
        grid.field_data[name] = np.nan_to_num(column[np.array(numbers) - 1], posinf=1e300)
    return grid


def export_grid(modes: Modes, numbers: Sequence[int], refinement: float, path: Path) -> None:
    """One grid, with arrays such as mode_001_E_real."""
    sampling = Sampling(modes.result, numbers, refinement)
    grid = _with_table(sampling.empty_grid(), modes, numbers)
    for number in numbers:
        grid.point_data.update(sampling.arrays(modes[number], f"mode_{number:03d}_"))
    grid.save(path)


def export_series(
    modes: Modes, numbers: Sequence[int], refinement: float, path: Path, folder: Path
) -> None:
    """One file per mode in `folder`, as time steps of a collection: never two modes in memory."""
    folder.mkdir(exist_ok=True)
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for number in numbers:
        file = folder / f"mode_{number:03d}.vtu"
        _with_table(modes[number].grid(refinement), modes, [number]).save(file)
        ElementTree.SubElement(
            collection, "DataSet", timestep=str(number), file=f"{folder.name}/{file.name}"
        )
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
