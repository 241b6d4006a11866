"""G+Smo's XML files."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import jnp_zeros, jvp, yvp

from riga_mpi import InputError
from riga_mpi.diagnosis.geometry import geometry_warnings
from riga_mpi.geometry.faces import Face
from riga_mpi.geometry.formats import read_geometry
from support import GEOPDES, job, needs_geopdes


def geometry(number, points, knots=("0 0 1 1", "0 0 1 1"), weights=None):
    bases = "".join(
        f'<Basis type="BSplineBasis" index="{k}">'
        f'<KnotVector degree="{values.split().count(values.split()[0]) - 1}">{values}</KnotVector>'
        "</Basis>"
        for k, values in reversed(list(enumerate(knots)))
    )
    basis = f'<Basis type="TensorBSplineBasis{len(knots)}">{bases}</Basis>'
    if weights is not None:
        basis = f"<Basis>{basis}<weights>{' '.join(map(str, weights))}</weights></Basis>"
    kind = f"Tensor{'BSpline' if weights is None else 'Nurbs'}{len(knots)}"
    coefs = f'<coefs geoDim="{len(points[0])}">{" ".join(map(str, np.ravel(points)))}</coefs>'
    return f'<Geometry type="{kind}" id="{number}">{basis}{coefs}</Geometry>\n'


def document(*parts):
    return f'<!-- a -- b -->\n<?xml version="1.0" encoding="UTF-8"?>\n<xml>{"".join(parts)}</xml>'


def multipatch(body="", patches='type="id_range">7 8'):
    return f'<MultiPatch parDim="2" id="0"><patches {patches}</patches>{body}</MultiPatch>'


LEFT = geometry(7, [(0, 0), (1, 0), (0, 1), (1, 1)])
# Its u runs down and its v to the left.
RIGHT = geometry(8, [(2, 1), (2, 0), (1, 1), (1, 0)])
JOINT = "<interfaces>7 2 8 4 1 0 0 0</interfaces>"
PAIR = document(LEFT, RIGHT, multipatch(JOINT))


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "shape.xml").write_text(text, encoding=encoding)
        return read_geometry(tmp_path / "shape.xml", 1.0)

    return read


@pytest.mark.parametrize("topology", ["", multipatch(), multipatch(JOINT)])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_patches_are_joined_with_or_without_a_list(topology, encoding, read):
    domain = read(document(LEFT, RIGHT, topology), encoding)
    assert list(domain.interfaces) == [(Face(0, 0, 1), Face(1, 1, 1), (0,), (True,))]
    assert domain.sides["xmax"] == (Face(1, 1, 0),)


def test_boundaries_go_by_name_and_number_and_stay_walls(read):
    body = '<boundary name="inlet">7 1</boundary><boundary>7 2\n8 4</boundary>'
    other = '<Geometry type="THBSpline2" id="9"/>'
    domain = read(document(other, LEFT, RIGHT, multipatch(body, 'type="id_index">8 7')))
    assert domain.sides["inlet"] == domain.sides["1"] == (Face(1, 0, 0),)
    assert set(domain.sides["2"]) == {Face(1, 0, 1), Face(0, 1, 1)}
    assert not len(domain.interfaces)


def ring_roots(inner, outer):
    """The lowest wavenumber of the order 1 between two hard circles."""

    def relation(k):
        return jvp(1, k * inner) * yvp(1, k * outer) - jvp(1, k * outer) * yvp(1, k * inner)

    return brentq(relation, 1.5 / (inner + outer), 2.5 / (inner + outer), xtol=1e-14)


def test_a_patch_that_closes_on_itself_is_joined(solve, tmp_path):
    weights = np.resize([1, 0.5**0.5], 9)
    circle = np.exp(0.25j * np.pi * np.arange(9)) / weights
    points = [(z.real, z.imag, 3) for radius in (1, 2) for z in radius * circle]
    knots = ("0 0 0 1 1 2 2 3 3 4 4 4", "0 0 1 1")
    (tmp_path / "ring.xml").write_text(document(geometry(0, points, knots, np.tile(weights, 2))))
    domain = {"geometry": str(tmp_path / "ring.xml")}
    table = solve(job(domain, mesh={"elements": 4, "degree": 4}, solve={"modes": 2})).table
    assert 2 * np.pi * table["frequency_hz"] == pytest.approx([ring_roots(1, 2)] * 2, rel=1e-6)


LAUGHS = '<!DOCTYPE xml [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><xml>&b;</xml>'
BAD = {
    r"patch 1 \(id 7\) is a hierarchical spline \(THBSpline2\)": PAIR.replace(
        "TensorBSpline2", "THBSpline2"
    ),
    "is a curve": PAIR.replace("TensorBSpline2", "BSpline"),
    "surface in space": document(geometry(0, [(0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 1)])),
    "patch 1 is folded": document(geometry(0, [(0, 0), (1, 0), (1, 1), (0, 2)])),
    "patches overlap at side 1 of patch 1 and side 1 of patch 2": document(LEFT, LEFT),
    r"side 2 of patch 1 \(id 7\) and side 3 of .* non-matching": PAIR.replace("8 4 1", "8 3 1"),
    "side 5 of id 8, which is missing": PAIR.replace("8 4 1", "8 5 1"),
    "8 numbers for each entry": PAIR.replace("1 0 0 0</i", "1</i"),
    "is listed again": document(LEFT, RIGHT, multipatch(JOINT + "<boundary>7 2</boundary>")),
    "lists the id 9": PAIR.replace("7 8<", "7 1e15<"),
    "call for 6 control points": PAIR.replace("0 0 1 1</K", "0 0 0.5 1 1</K", 1),
    "must repeat each end 2 times": PAIR.replace("0 0 1 1</K", "0 1 2 3</K", 1),
    "differ by next to nothing": PAIR.replace("0 0 1 1</K", "0 0 1e-320 1 1</K", 1),
    "decimal point": PAIR.replace("2 1 2 0", "2,0 1 2 0"),
    "encoded as 'b64float64'": PAIR.replace("<coefs", '<coefs format="b64float64"'),
    "4 positive <weights>": document(geometry(0, np.eye(4, 2), weights=[1, 1, 0, 1])),
    "line 4 is not valid XML.*cut short": PAIR[: PAIR.index('id="8"')],
    "no <Geometry>": document("<a>" * 5000 + "</a>" * 5000),
    "no <!DOCTYPE>": LAUGHS,
    "<!ENTITY>": '<!DOCTYPE xml [<!ENTITY a SYSTEM "shape.xml">]><xml>&a;</xml>',
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_file_is_refused(cause, read):
    with pytest.raises(InputError, match=f"shape.xml: .*{cause}"):
        read(BAD[cause])


# Elements, degree, layers of grading, exact ω², and the error that this mesh leaves.
SOLVED = {
    "unitdisk": (8, 4, 0, [jnp_zeros(order, 1)[0] ** 2 for order in (1, 1, 2, 2, 0)], 1e-6),
    "cylinder": (
        [2, 2, 3],
        4,
        0,
        (np.pi / 4) ** 2 + np.array([0, 1, 1]) * ring_roots(0.5, 1) ** 2,
        1e-5,
    ),
    # Monique Dauge's values.
    "lshape2d_3patches_tens": (3, 4, 8, [1.47562182408, 3.53403136678, np.pi**2], 1e-5),
    "fichera": (1, 3, 4, [3.21987401386], 1e-3),
}


@needs_geopdes
@pytest.mark.parametrize("name", SOLVED)
def test_g_smo_s_own_files_have_their_exact_modes(name, solve):
    elements, degree, grading, exact, tolerance = SOLVED[name]
    domain = {"geometry": str(GEOPDES / "gismo" / f"{name}.xml")}
    mesh = {"elements": elements, "degree": degree, "grading": grading}
    table = solve(job(domain, mesh=mesh, solve={"modes": len(exact)})).table
    assert (2 * np.pi * table["frequency_hz"]) ** 2 == pytest.approx(exact, rel=tolerance)


@needs_geopdes
@pytest.mark.parametrize("name", ["yeti_mp2", "rectangle_with_disk_hole", "fichera"])
def test_the_interfaces_that_g_smo_lists_are_found_without_the_list(name, read):
    text = (GEOPDES / "gismo" / f"{name}.xml").read_text()
    listed, found = read(text), read(text[: text.index("<MultiPatch")] + "</xml>")
    assert listed.outer_faces == found.outer_faces
    assert geometry_warnings(found) == []


@needs_geopdes
def test_g_smo_s_hierarchical_square_is_refused():
    with pytest.raises(InputError, match="hierarchical"):
        read_geometry(GEOPDES / "gismo" / "squareTHB.xml", 1.0)
