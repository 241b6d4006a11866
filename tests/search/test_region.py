import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import riga_mpi
from riga_mpi.search.region import Disc, Region, covered
from support import job, riga, write_job


@settings(max_examples=100)
@given(
    st.lists(
        st.tuples(st.floats(-1.2, 0.2), st.floats(-0.2, 2.2), st.floats(0.2, 1.3)), max_size=7
    ),
    st.sampled_from([np.inf, 0.0, 0.4]),
)
def test_a_region_without_bare_vertices_has_no_bare_point(circles, any_q_decay):
    holes = (Disc(0j, 0.3), Disc(-0.5 + 1j, 0.1))
    region = Region((0.0, 2.0), (0.0, 1.0), 3.0, holes, any_q_decay=any_q_decay)
    discs = [Disc(complex(x, y), radius) for x, y, radius in circles]
    points = (np.linspace(-1, 0, 70)[:, None] + 1j * np.linspace(0, 2, 140)).ravel()
    bare = region.contains(points) & ~covered(points, [Disc(c, r + 1e-5) for c, r in discs])
    vertices = region.uncovered(discs)
    assert len(vertices) or not bare.any()
    assert not covered(vertices, discs).any()


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({"band_hz": [0.4, 0.75]}, "frequency 0.4 to 0.75 Hz"),
        ({"band": [2.5, 4.75]}, "frequency 2.5 to 4.75 rad/s"),
    ],
)
def test_a_region_is_reported_in_the_unit_of_its_band(request_, words, tmp_path):
    output = tmp_path / "out.h5"
    solved = riga("solve", write_job(tmp_path, job(solve=request_)), "-o", output)
    assert f"searched {words}," in solved.err
    assert words in riga("info", output).out
    stored = riga_mpi.open_result(output).info["region"]["frequency"]
    assert stored == pytest.approx([2.5, 4.75], rel=0.01)


def test_a_region_in_hertz_converts_its_floor_and_slope_but_no_decay():
    region = Region((0.0, 200 * np.pi), (0.0, 5000.0), 20.0, (Disc(0j, 20 * np.pi),))
    assert region.in_words(in_hertz=True) == (
        "frequency 0 to 100 Hz, decay 0 to 5000 1/s, |eigenvalue| above 2π x 10 Hz, "
        "decay below 20 x 2π x frequency"
    )
