import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from riga_mpi.search.region import Disc, Region, covered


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
