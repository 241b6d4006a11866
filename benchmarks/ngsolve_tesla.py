"""The TESLA cavity's section with NGSolve: ngsolve_tesla.py SIZE ORDER.

Prints the eigenvalues λ as JSON. SIZE is the largest triangle's side in mm; Netgen makes those at
the irises smaller by their curvature.
"""

import json
import sys
import tomllib
from pathlib import Path

import ngsolve as ng
import numpy as np
from netgen import occ

from ngsolve_krylov import Array, lanczos
from ngsolve_peer import entries_of, matrix_of, product_with

_JOB = Path(__file__).parents[1] / "jobs" / "tesla.toml"
_LIGHT = 299_792_458e3
# For each order: the number of modes, and a shift amid them in Hz.
_BANDS = {0: (9, 1.29e9), 1: (18, 1.76e9)}
# Triangles for each radius of curvature, and how fast they may grow away from there.
_CURVATURE_SAFETY, _GRADING = 1.5, 0.9
# Halvings of a quarter turn, down to rounding.
_BISECTIONS = 55


def _half_cell(half: dict, iris: float, toward: int) -> list[occ.Edge]:
    """From the iris at z = `iris` to the equator, which lies in the direction `toward`."""
    axes = np.array([half["iris"], half["equator"]])
    radii = half["iris_radius"] + axes[0, 1], half["equator_radius"] - axes[1, 1]
    centers = np.column_stack([[0, half["length"]], radii])
    low, high = 0.0, np.pi / 2
    for _ in range(_BISECTIONS):
        normal = np.array([np.sin(angle := (low + high) / 2), -np.cos(angle)])
        reaches = np.linalg.norm(axes * normal, axis=1)
        is_apart = normal @ (centers[1] - centers[0]) > reaches.sum()
        low, high = (low, angle) if is_apart else (angle, high)
    edges, ends = [], []
    for center, (a, b), sign in zip(centers, axes, (1, -1), strict=True):
        # The angle from the vertex on the iris plane, or on the equator's.
        turn = np.arctan2(a * normal[0], -b * normal[1])
        place = center + sign * np.array([a * np.sin(turn), -b * np.cos(turn)])
        ends.append(occ.Pnt(place[1], iris + toward * place[0], 0))
        frame = occ.gp_Ax2d((center[1], iris + toward * center[0]), (-sign, 0))
        edges.append(occ.Ellipse(frame, b, a).Trim(*sorted((0, -toward * turn))).Edge())
    return [edges[0], occ.Segment(*ends), edges[1]]


def _section(size: float, order: int) -> ng.Mesh:
    shape = tomllib.loads(_JOB.read_text(encoding="utf-8"))["domain"]
    halves = [shape["first_half_cell"], *[shape["half_cell"]] * 16, shape["last_half_cell"]]
    edges, z = [], 0.0
    for number, half in enumerate(halves):
        is_rising = number % 2 == 0
        iris = z if is_rising else z + half["length"]
        edges += _half_cell(half, iris, 1 if is_rising else -1)[:: 1 if is_rising else -1]
        z += half["length"]
    pipe, radius = shape["pipe"], halves[0]["iris_radius"]
    corners = [
        (radius, z),
        (radius, z + pipe),
        (0, z + pipe),
        (0, -pipe),
        (radius, -pipe),
        (radius, 0),
    ]
    points = [occ.Pnt(*corner, 0) for corner in corners]
    face = occ.Face(occ.Wire([*edges, *map(occ.Segment, points, points[1:])]))
    face.edges.name = "wall"
    face.edges.Min(occ.X).name = "axis"
    geometry = occ.OCCGeometry(face, dim=2)
    mesh = geometry.GenerateMesh(maxh=size, curvaturesafety=_CURVATURE_SAFETY, grading=_GRADING)
    return ng.Mesh(mesh).Curve(order)


def _forms(mesh: ng.Mesh, order: int, azimuthal: int) -> tuple[ng.FESpace, ng.CF, ng.CF]:
    """Order 0 is TM alone. Otherwise (E_r, E_z) = rA + ψ e_r and E_φ = -mψ."""
    space = ng.HCurl(mesh, order=order, type1=True, low_order_space=False, dirichlet="wall")
    space, r = ng.Compress(space, space.FreeDofs()), ng.x
    if not azimuthal:
        u, v = space.TnT()
        return space, r * ng.curl(u) * ng.curl(v), r * u * v
    scalars = ng.H1(mesh, order=order, low_order_space=False, dirichlet="wall")
    space = space * ng.Compress(scalars, scalars.FreeDofs())

    def fields(a: ng.CF, psi: ng.CF) -> tuple[ng.CF, ng.CF]:
        w = a - ng.grad(psi)
        curl = ng.CF((azimuthal * w, r * ng.curl(a) + w[1]))
        return curl, ng.CF((r * a[0] + psi, r * a[1], azimuthal * psi))

    (curl_u, u), (curl_v, v) = (fields(*functions) for functions in space.TnT())
    return space, (r * curl_u * curl_v).Compile(), (r * u * v).Compile()


def _frequencies(mesh: ng.Mesh, order: int, azimuthal: int) -> Array:
    count, hertz = _BANDS[azimuthal]
    space, *forms = _forms(mesh, order, azimuthal)
    shifted, mass = (matrix_of(form * ng.dx) for form in forms)
    shift = (2 * np.pi * hertz / _LIGHT) ** 2
    entries_of(shifted)[:] -= shift * entries_of(mass)
    inverse = shifted.Inverse(inverse="sparsecholesky")
    values, _ = lanczos(product_with(inverse), product_with(mass), space.ndof, count)
    return _LIGHT * np.sqrt(shift + 1 / values)


def main(size: float, order: int) -> None:
    ng.SetNumThreads(1)
    mesh = _section(size, order)
    found = np.hstack([_frequencies(mesh, order, azimuthal) for azimuthal in _BANDS])
    print(json.dumps([[0.0, frequency] for frequency in np.sort(found)]))


if __name__ == "__main__":
    main(float(sys.argv[1]), int(sys.argv[2]))
