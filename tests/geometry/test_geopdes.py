import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import riga_mpi
from riga_mpi import InputError
from riga_mpi.geometry.geopdes import read_geopdes
from support import GEOPDES, RING, UNIT, job, launch, needs_geopdes

PI2 = np.pi**2
L_SHAPE_MP = [
    1.47383596756687,
    3.53401518183127,
    9.86961195350075,
    9.86961195350077,
    11.38946326693307,
]
TWO_CUBES = [
    19.7435520600124,
    19.7607903571162,
    19.7629814831161,
    29.6336619501220,
    29.6336619501221,
]
# From the tests of GeoPDEs 3.4.2 (rafavzqz/geopdes): elements, degree, unknowns, discrete ω².
GEOPDES_VALUES = {
    "square": (
        10,
        3,
        312,
        [
            PI2 * v
            for v in (
                1.00000003326399,
                1.000000033264,
                2.00000006652799,
                4.00000968384168,
                4.00000968384168,
            )
        ],
    ),
    "ring_1eighth": (
        8,
        3,
        220,
        [
            2.55920292557047,
            9.86027071846851,
            9.99151750172254,
            12.79201832209875,
            21.18650372394182,
        ],
    ),
    "Lshaped_C0": (
        8,
        3,
        430,
        [1.47283540635722, 3.53399368976646, 9.86962050365007, 9.86962103171719, 11.38943951321592],
    ),
    "curvedL": (
        8,
        3,
        430,
        [
            1.81445827046815,
            3.49048563364862,
            10.06561397231535,
            10.11154785749483,
            12.42797615911982,
        ],
    ),
    "Lshaped_mp": (6, 3, 416, L_SHAPE_MP),
    "Lshaped_mp_b": (6, 3, 416, L_SHAPE_MP),
    "Lshaped_mp_b_v07": (6, 3, 416, L_SHAPE_MP),
    "cube": (
        4,
        2,
        540,
        [PI2 * 2.00119983107631] * 3 + [PI2 * 3.00179974661447] * 2 + [PI2 * 5.05344726123167] * 6,
    ),
    "2cubesa": (3, 2, 923, TWO_CUBES),
    "2cubesb": (3, 2, 923, TWO_CUBES),
    "thickL_C0": (
        3,
        2,
        560,
        [
            9.82837494805257,
            11.34792479399617,
            13.42675244735295,
            15.296120322969,
            19.71848483816251,
        ],
    ),
    "thickL_mp": (
        3,
        2,
        820,
        [
            9.70264116281338,
            11.35699119986159,
            13.42422084425671,
            15.24006039881071,
            19.5927510529233,
        ],
    ),
    "fichera": (
        2,
        2,
        801,
        [3.16706451934816, 5.8866686951749, 5.8866686951749, 10.80766615203873, 10.82625504260329],
    ),
}
SOLVE_ALL = """
import json, sys, riga_mpi
for name, job in json.loads(sys.argv[1]).items():
    riga_mpi.solve(job, f"{sys.argv[2]}/{name}.h5", quiet=True)
"""


@needs_geopdes
@pytest.mark.mpi
@pytest.mark.parametrize(
    ("ranks", "method"), [(1, "assembled"), (2, "condensed"), (3, "assembled")]
)
def test_geopdes_values(ranks, method, tmp_path):
    jobs = {
        name: job(
            {"geometry": str(GEOPDES / f"geo_{name}.txt")},
            mesh={"elements": elements, "degree": degree, "separators": "none"},
            solve={"modes": len(squares)},
            solver={"method": method, "group_size": ranks},
        )
        for name, (elements, degree, _, squares) in GEOPDES_VALUES.items()
    }
    launch(json.dumps(jobs), tmp_path, code=SOLVE_ALL, ranks=ranks)
    for name, (*_, dofs, squares) in GEOPDES_VALUES.items():
        result = riga_mpi.open_result(tmp_path / f"{name}.h5")
        assert result.info["dofs"] == dofs, name
        np.testing.assert_allclose(result.eigenvalues**2, squares, rtol=1e-9, err_msg=name)


@needs_geopdes
def test_grading_reaches_dauges_curved_l_shape(solve):
    mesh = {"elements": 6, "degree": 6, "grading": 20, "grading_ratio": 0.6}
    result = solve(job({"geometry": str(GEOPDES / "geo_curvedL.txt")}, mesh=mesh))
    dauge = [1.81857115231, 3.49057623279, 10.0656015004, 10.1118862307, 12.4355372484]
    np.testing.assert_allclose(result.eigenvalues**2, dauge, rtol=1e-6)


@pytest.mark.parametrize(
    ("version", "header"), [("0.6", "2 1"), ("0.7", "2 1 0 0"), (None, "2 2 1 0 0")]
)
def test_older_versions(version, header, tmp_path):
    text = RING.read_text().replace("2 2 1\nPATCH quarter", header)
    text = text.replace("2.1", version) if version else text.partition("\n")[2]
    (tmp_path / "old.txt").write_text(text)
    np.testing.assert_array_equal(
        read_geopdes(tmp_path / "old.txt").patches[0].net, read_geopdes(RING).patches[0].net
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 2 1\n", "2 3 1\n", "surface"),
        ("v.2.1", "v.3.0", "version 3.0"),
        ("0 0 0 1 1 1", "0 0 1 1 1", "line 8: expected 6 numbers"),
        ("0 0 0 1 1 1", "0 0 0.5 0.5 1 1", "repeat each end"),
        ("0 0 1 1\n", "1 1 0 0\n", "must rise"),
        ("0.6 1.3 0.42", "1.3 0.6 0.42", "folded"),
        ("0.6 1.3 0.42", "nan 1.3 0.42", "finite"),
        ("0.6 1.3 0.42", "0,6 1,3 0.42", "decimal point"),
        ("\n1 1 0.7", "\n1 -1 0.7", "positive"),
        ("\n1 1 0.7", "\n#", "cut short"),
        ("2 2 1\n", "2 2 2\n", "cut short"),
    ],
)
def test_malformed_files_are_refused(old, new, message, tmp_path):
    (tmp_path / "bad.txt").write_text(RING.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_geopdes(tmp_path / "bad.txt")


def box_of_patches(dimension, order, permutations, flips):
    """A GeoPDEs file of 2 x 2 (x 1) unequal blocks, each with its own parametrization."""
    edges = [[0.0, 0.4, 1.0], [0.0, 0.5, 0.8], [0.0, 0.7]][:dimension]
    cells = list(itertools.product(*(range(len(edge) - 1) for edge in edges)))
    cells = [cells[k] for k in order]
    lines = ["# nurbs mesh v.2.1", f"{dimension} {dimension} 4 4"]
    for cell, axes, backward in zip(cells, permutations, flips, strict=True):
        lines += ["1 " * dimension, "2 " * dimension, *["0 0 1 1"] * dimension]
        corners = [corner[::-1] for corner in itertools.product((0, 1), repeat=dimension)]
        for axis in range(dimension):
            own = axes.index(axis)
            lines.append(
                " ".join(str(edges[axis][cell[axis] + (c[own] ^ backward[own])]) for c in corners)
            )
        lines.append("1 " * len(corners))
    for a, b in itertools.permutations(range(4), 2):
        step = np.subtract(cells[b], cells[a])
        if sorted(step) != [0] * (dimension - 1) + [1]:
            continue
        normal = int(step.argmax())
        for patch, end in ((a, 1), (b, 0)):
            own = permutations[patch].index(normal)
            lines.append(f"{patch + 1} {2 * own + (end ^ flips[patch][own]) + 1}")
        tangents = [[axis for axis in permutations[patch] if axis != normal] for patch in (a, b)]
        signs = [
            flips[a][permutations[a].index(t)] == flips[b][permutations[b].index(t)]
            for t in tangents[0]
        ]
        record = [tangents[0] == tangents[1]] * (dimension == 3) + signs
        lines.append(" ".join("1" if same else "-1" for same in record))
    return "\n".join(lines)


@pytest.fixture(scope="module")
def spectrum_of(tmp_path_factory):
    folder = tmp_path_factory.mktemp("patches")

    def spectrum(text, material):
        (folder / "box.txt").write_text(text)
        data = job(
            {"geometry": str(folder / "box.txt")}, material, mesh={"elements": 2, "degree": 2}
        )
        return riga_mpi.solve(data, folder / "box.h5", force=True, quiet=True).eigenvalues

    return spectrum


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("acoustic", [False, True])
@pytest.mark.slow
def test_the_spectrum_ignores_patch_orientation_and_order(dimension, acoustic, spectrum_of):
    material = (
        {"density": 1.0, "sound_speed": 1.0}
        if acoustic
        else UNIT | {"conductivity": [0.3, 0.1, 0.2][:dimension]}
    )
    straight = box_of_patches(
        dimension, range(4), [list(range(dimension))] * 4, [[0] * dimension] * 4
    )
    expected = spectrum_of(straight, material)
    lowest = np.pi * (np.hypot(1, 1 / 0.8) if dimension == 3 and not acoustic else 1)
    assert abs(expected[0]) == pytest.approx(lowest, rel=2e-3)

    @settings(max_examples=10)
    @given(
        st.permutations(range(4)),
        st.tuples(*[st.permutations(range(dimension))] * 4),
        st.tuples(*[st.tuples(*[st.integers(0, 1)] * dimension)] * 4),
    )
    def check(order, permutations, flips):
        found = spectrum_of(box_of_patches(dimension, order, permutations, flips), material)
        np.testing.assert_allclose(found, expected, rtol=1e-10)

    check()


def test_non_matching_interfaces_are_refused(tmp_path):
    text = box_of_patches(2, range(4), [[0, 1]] * 4, [[0, 0]] * 4)
    (tmp_path / "flipped.txt").write_text(text[:-1] + "-1")
    with pytest.raises(InputError, match=r"interface 4 is non-matching.*orientation '1'"):
        read_geopdes(tmp_path / "flipped.txt")
    (tmp_path / "gap.txt").write_text(text.replace("0.0 0.4 0.0 0.4", "0.0 0.39 0.0 0.4", 1))
    with pytest.raises(InputError, match=r"non-matching.*same shape"):
        read_geopdes(tmp_path / "gap.txt")
