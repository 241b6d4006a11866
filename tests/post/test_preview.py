import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image

import riga_mpi
from riga_mpi.job.building import build_cavity, build_space
from riga_post.cli import main
from riga_post.drafts import read_draft
from riga_post.facets import OUTSIDE, material_facets
from riga_post.preview import preview_figure
from support import UNIT, call, job, write_job

CORE = UNIT | {"permittivity": 4.0, "name": "$core$"}


def texts_in(figure):
    return {text.get_text() for text in figure.findobj(lambda a: hasattr(a, "get_text"))}


@pytest.mark.parametrize(
    ("domain", "region", "volumes"),
    [
        ({"size": [3.0, 2.0, 1.0]}, {"x": [1, 2], "y": [0.5, 1], "z": [0, 0.4]}, [5.8, 0.2]),
        (
            {"shape": "annulus", "inner_radius": 1.0, "radius": 2.0, "extrude": 2.0},
            {"patches": [2], "z": [0.5, 1.5]},
            np.pi * np.array([5.25, 0.75]),
        ),
        # Half of the ball's patches are left-handed.
        ({"shape": "ball", "radius": 1.0}, {"patches": [7]}, [4 * np.pi / 3 - 0.44**3, 0.44**3]),
    ],
)
def test_facets_enclose_each_material(domain, region, volumes):
    loaded = riga_mpi.load_job(job(domain, [UNIT, CORE | {"region": region}], mesh={"elements": 2}))
    cavity = build_cavity(loaded)
    cells = np.full((len(cavity.domain.patches), 3), 24)
    facets = material_facets(cavity, build_space(loaded, cavity, 4), cells)
    a, b, c, d = facets.corners.swapaxes(0, 1)
    cones = (np.cross(c - a, d - b) * (a + b + c + d)).sum(axis=1) / 24
    np.testing.assert_allclose(np.bincount(facets.media, cones), volumes, rtol=3e-3)
    inner = facets.where(facets.beyond != OUTSIDE)
    assert (inner.media == 0).sum() == (inner.media == 1).sum() > 0


def test_a_job_without_mesh_or_solve_shows_its_material_and_wall_in_place(tmp_path):
    data = job({"size": [2.0, 1.0]}, [UNIT, CORE | {"region": {"x": [1.5, 2]}}])
    data["boundary"] = [{"sides": "ymax", "type": "pec"}]
    path = write_job(tmp_path, {key: data[key] for key in data.keys() - {"mesh", "solve"}})
    output = tmp_path / "job.png"
    done = call(main, "preview", path, "-o", output, "--dpi", 60, "--set", "boundary.1.type=pmc")
    assert done.status == 0, done.err
    pixels = np.asarray(Image.open(output).convert("RGB")) / 255

    def longest_run(color):
        is_colored = np.abs(pixels - to_rgb(color)).max(axis=2) < 0.04
        row = is_colored.sum(axis=1).argmax()
        return row, np.flatnonzero(is_colored[row])

    (lid_row, lid), (core_row, core) = longest_run("#d55e00"), longest_run("#f3d56b")
    assert lid_row < core_row
    core = core[core <= lid.max()]
    assert (core.min() - lid.min()) / np.ptp(lid) == pytest.approx(0.75, abs=0.02)


@pytest.mark.parametrize(
    ("domain", "words"),
    [
        ({"size": [0.1, 0.1], "revolve": True}, {"axis", "$r$ (mm)", "$z$ (mm)", "xmax\npmc"}),
        ({"size": [0.1, 0.1, 1e-4]}, {"materials", "zmin\npec", "xmax\npmc"}),
    ],
)
def test_a_preview_names_what_it_shows(domain, words, tmp_path):
    materials = [UNIT, CORE | {"region": {"x": [0, 0.05]}}]
    data = job(domain, materials, [{"sides": "xmax", "type": "pmc"}], {"elements": 2})
    texts = texts_in(preview_figure(*read_draft(write_job(tmp_path, data), [])))
    assert words <= texts
    assert any(text.startswith(r"\$core\$") for text in texts)
    assert any("stretched ×80" in text for text in texts) == (len(domain["size"]) == 3)
    assert ("xmin\npec" in texts) != ("axis" in texts)
