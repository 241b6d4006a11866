"""The reference values of jobs/step, from its STEP file alone. Run with NGSolve's Python.

Arguments: the largest element in millimetres, and the order. Prints the frequency in Hz and the
geometry factor in Ω of the lowest mode that is magnetic on y = 0 and electric on z = 0.
"""

import sys
from math import pi, sqrt
from pathlib import Path

import ngsolve as ng
from netgen import occ

_STEP = Path(__file__).parents[1] / "jobs" / "step" / "cavity.step"
_LIGHT, _IMPEDANCE = 299_792_458.0, 376.730313412
# k² in 1/mm², just below the mode's: a pillbox of the same radius has 7.1e-4.
_SHIFT = 7.9e-4
_ITERATIONS = 12


def main(size: float, order: int) -> None:
    quarter = occ.OCCGeometry(str(_STEP)).shape * occ.Box((-200, 0, 0), (200, 200, 200))
    for face in quarter.faces:
        _, y, z = face.center
        face.name = "magnetic" if abs(y) < 1e-6 else "electric" if abs(z) < 1e-6 else "copper"
    mesh = ng.Mesh(occ.OCCGeometry(quarter).GenerateMesh(maxh=size))
    mesh.Curve(order + 1)
    space = ng.HCurl(mesh, order=order, dirichlet="copper|electric")
    u, v = space.TnT()
    dx = ng.dx(bonus_intorder=2)
    mass = ng.BilinearForm(u * v * dx, symmetric=True).Assemble()
    shifted = ng.BilinearForm((ng.curl(u) * ng.curl(v) - _SHIFT * u * v) * dx, symmetric=True)
    inverse = shifted.Assemble().mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")
    field = ng.GridFunction(space)
    field.Set((0, 0, 1))
    for _ in range(_ITERATIONS):
        field.vec.data = inverse * (mass.mat * field.vec).Evaluate()
        field.vec.data /= ng.Norm(field.vec)

    curls, exact = ng.curl(field) * ng.curl(field), 2 * order + 4
    inside = ng.Integrate(curls, mesh, order=exact)
    on_wall = ng.Integrate(ng.BoundaryFromVolumeCF(curls), mesh.Boundaries("copper"), order=exact)
    wavenumber = sqrt(inside / ng.Integrate(field * field, mesh, order=exact))
    print(1000 * wavenumber * _LIGHT / (2 * pi), wavenumber * _IMPEDANCE * inside / on_wall)


if __name__ == "__main__":
    main(float(sys.argv[1]), int(sys.argv[2]))
