"""Unrestarted Krylov methods for ngsolve_peer.py, which are faster there than ARPACK.

Both return the `count` eigenvalues of largest modulus, and their vectors as rows.
"""

from collections.abc import Callable

import numpy as np

Array = np.ndarray

# Relative residuals. With more, a run can end before it has every copy of a multiple mode.
_TOLERANCE = 1e-8
# Steps a mode: no work converges before the first, or needs the second.
_FEWEST_STEPS, _MOST_STEPS = 1.8, 12
_STEPS_BETWEEN_CHECKS = 8


def _orthogonalize(vector: Array, basis: Array, duals: Array) -> Array:
    """Two passes of classical Gram-Schmidt, in place. Returns the coefficients."""
    total = 0
    for _ in range(2):
        parts = (duals @ vector.conj()).conj()
        vector -= parts @ basis
        total += parts
    return total


def _converged(hessenberg: Array, count: int, eig: Callable) -> tuple[Array, Array] | None:
    steps = hessenberg.shape[1]
    if steps < _FEWEST_STEPS * count or steps % _STEPS_BETWEEN_CHECKS:
        return None
    values, vectors = eig(hessenberg[:-1])
    wanted = np.argsort(-abs(values))[:count]
    values, vectors = values[wanted], vectors[:, wanted]
    residuals = abs(hessenberg[-1, -1] * vectors[-1] / values)
    return (values, vectors.T) if residuals.max() < _TOLERANCE else None


def lanczos(
    solve: Callable[[Array], Array], mass: Callable[[Array], Array], size: int, count: int
) -> tuple[Array, Array]:
    """For solve(mass(·)). Keeping the products with the mass leaves one of them a step."""
    most = _MOST_STEPS * count
    basis, duals = np.empty((2, most + 1, size))
    hessenberg = np.zeros((most + 1, most))
    vector = solve(mass(np.random.default_rng(0).standard_normal(size)))
    for k in range(most):
        dual = mass(vector)
        norm = np.sqrt(vector @ dual)
        basis[k], duals[k] = vector / norm, dual / norm
        if k:
            hessenberg[k, k - 1] = norm
            if found := _converged(hessenberg[: k + 1, :k], count, np.linalg.eigh):
                return found[0], found[1] @ basis[:k]
        vector = solve(duals[k])
        hessenberg[: k + 1, k] = _orthogonalize(vector, basis[: k + 1], duals[: k + 1])
    raise SystemExit("Lanczos did not converge")


def toar(step: Callable[[Array, Array], Array], size: int, count: int) -> tuple[Array, Array]:
    """Two-level Arnoldi for (u, w) → (r, u + r), r = step(u, w). The vectors are their halves u."""
    most = _MOST_STEPS * count
    basis = np.empty((most + 1, size), complex)
    # Arnoldi vector k has the halves halves[k].T @ basis.
    halves = np.zeros((most + 1, most + 1, 2), complex)
    hessenberg = np.zeros((most + 1, most), complex)
    start = step(*np.random.default_rng(0).standard_normal((2, size)))
    basis[0], halves[0, 0] = start / np.linalg.norm(start), np.sqrt(0.5)
    for k in range(1, most + 1):
        vector = step(*(half @ basis[:k] for half in halves[k - 1, :k].T))
        parts = _orthogonalize(vector, basis[:k], basis[:k])
        parts = np.append(parts, np.linalg.norm(vector))
        basis[k] = vector / parts[-1]
        earlier = halves[:k, : k + 1].reshape(k, -1)
        new = np.column_stack([parts, halves[k - 1, : k + 1, 0] + parts]).ravel()
        hessenberg[:k, k - 1] = _orthogonalize(new, earlier, earlier)
        hessenberg[k, k - 1] = np.linalg.norm(new)
        halves[k, : k + 1] = new.reshape(-1, 2) / hessenberg[k, k - 1]
        if found := _converged(hessenberg[: k + 1, :k], count, np.linalg.eig):
            return found[0], found[1] @ halves[:k, :k, 0] @ basis[:k]
    raise SystemExit("Arnoldi did not converge")
