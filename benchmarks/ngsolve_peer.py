"""A work with NGSolve and its sparse Cholesky: ngsolve_peer.py WORK SIZE ORDER.

Prints the eigenvalues λ as JSON. ngsolve_meshes.py says what SIZE counts.
"""

import json
import sys
from collections.abc import Callable

import ngsolve as ng
import numpy as np

import ngsolve_meshes as meshes
from ngsolve_krylov import Array, lanczos, toar

# The mesh, the number of modes, and the shift as a frequency. A shift in the middle of the band
# leaves the gradients further away than any wanted mode, so they need no projection.
_WORKS = {
    "cylinder": (meshes.cylinder, 40, 4.5),
    "resistive": (meshes.cylinder, 40, 4.2),
    "ball": (meshes.ball, 35, 4.9),
    "thick_l": (meshes.thick_l, 5, 3.7),
    "layers": (meshes.square, 100, 60.0),
}
_SURFACE_RESISTANCE = 1e-4
# On rectangles most entries are zero but for rounding: below this share of the largest.
_ROUNDING = 1e-14
# Room for the element matrices of the highest orders, in bytes.
_HEAP = 10**9


def _space(mesh: ng.Mesh, order: int, **flags: object) -> ng.FESpace:
    """Without the unknowns on PEC walls, so that products skip them."""
    # Type 1 saves unknowns on tetrahedra, but gives wrong modes where there are prisms.
    tetrahedra = mesh[ng.ElementId(ng.VOL, 0)].type == ng.TET
    space = ng.HCurl(mesh, order=order, type1=tetrahedra, low_order_space=False, **flags)
    return ng.Compress(space, space.FreeDofs())


def matrix_of(form: ng.comp.SumOfIntegrals, triangle: bool = True) -> ng.BaseMatrix:
    flags = {"symmetric": True, "symmetric_storage": triangle, "check_unused": False}
    return ng.BilinearForm(form, **flags).Assemble().mat


def _stiffness_and_mass(
    space: ng.FESpace, order: int, triangle: bool = True
) -> list[ng.BaseMatrix]:
    u, v = space.TnT()
    # One point fewer in each direction than the default keeps the accuracy.
    dx = ng.dx(intrules={ng.TET: ng.IntegrationRule(ng.TET, 2 * order - 1)})
    return [matrix_of(form * dx, triangle) for form in (ng.curl(u) * ng.curl(v), u * v)]


def entries_of(matrix: ng.BaseMatrix) -> Array:
    """Forms with an integral over the cells share one pattern, so their entries can be added."""
    return matrix.AsVector().FV().NumPy()


def _without_zeros(matrix: ng.BaseMatrix) -> ng.BaseMatrix:
    return matrix.DeleteZeroElements(_ROUNDING * abs(entries_of(matrix)).max())


def product_with(matrix: ng.BaseMatrix) -> Callable[[Array], Array]:
    given, result = matrix.CreateRowVector(), matrix.CreateColVector()

    def apply(vector: Array) -> Array:
        given.FV().NumPy()[:] = vector
        matrix.Mult(given, result)
        return result.FV().NumPy().copy()

    return apply


def _lossless(mesh: ng.Mesh, order: int, modes: int, shift: float) -> Array:
    space = _space(mesh, order, dirichlet=".*")
    shifted, mass = _stiffness_and_mass(space, order)
    # Static condensation would integrate the mass a second time, and does not speed up solves.
    entries_of(shifted)[:] -= shift**2 * entries_of(mass)
    inverse = shifted.Inverse(inverse="sparsecholesky")
    values, _ = lanczos(product_with(inverse), product_with(mass), space.ndof, modes)
    return 1j * np.sqrt(shift**2 + 1 / values)


def _loss(space: ng.FESpace, resistive: bool) -> ng.comp.SumOfIntegrals:
    u, v = space.TnT()
    if resistive:
        return u.Trace() * v.Trace() / _SURFACE_RESISTANCE * ng.ds
    conductivity = ng.IfPos(ng.y - 0.25, ng.IfPos(ng.y - 0.75, 0.5, 0.2), 1.0)
    return conductivity * (u[0] * v[0] + 0.5 * u[1] * v[1]) * ng.dx


def _lossy(mesh: ng.Mesh, order: int, modes: int, shift: complex, resistive: bool) -> Array:
    walls = "" if resistive else ".*"
    real, space = (_space(mesh, order, dirichlet=walls, complex=flag) for flag in (False, True))
    # Only a matrix stored in full can lose its zeros.
    triangle = resistive
    # Real integration is almost twice as fast, so K and M get complex only once assembled.
    stiffness, mass = _stiffness_and_mass(real, order, triangle)
    damping = matrix_of(_loss(real, resistive), triangle)
    loss = shift * _loss(space, resistive)
    if resistive:
        # A term that is zero and cheap, to give the matrix the pattern of the cells.
        u, v = space.TnT()
        loss += ng.Parameter(0) * u * v * ng.dx(intrules={ng.TET: ng.IntegrationRule(ng.TET, 0)})
    shifted = matrix_of(loss, triangle)
    entries_of(shifted)[:] += entries_of(stiffness) + shift**2 * entries_of(mass)
    if not resistive:
        shifted, damping, mass = map(_without_zeros, (shifted, damping, mass))
    solve, damp, weigh = map(
        product_with, (shifted.Inverse(inverse="sparsecholesky"), damping, mass)
    )

    def step(u: Array, w: Array) -> Array:
        """With w = u λ / shift, the eigenvalues are shift / (λ - shift)."""
        both = u + w
        losses = damp(u.real) + 1j * damp(u.imag)
        return -shift * solve(losses + shift * (weigh(both.real) + 1j * weigh(both.imag)))

    values, _ = toar(step, space.ndof, modes)
    return shift + shift / values


def main(work: str, size: int, order: int) -> None:
    ng.SetNumThreads(1)
    ng.SetHeapSize(_HEAP)
    make_mesh, modes, shift = _WORKS[work]
    mesh = make_mesh(size, order)
    if work in ("resistive", "layers"):
        found = _lossy(mesh, order, modes, 1j * shift, work == "resistive")
    else:
        found = _lossless(mesh, order, modes, shift)
    print(json.dumps([[value.real, value.imag] for value in sorted(found, key=np.imag)]))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
