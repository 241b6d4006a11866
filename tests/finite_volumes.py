"""A scalar wave in a body of revolution by finite volumes: a reference that shares no code."""

import numpy as np
import scipy.sparse as sparse
from scipy.optimize import newton
from scipy.sparse.linalg import eigs


def scalar_mode(slowness, admittance, step, order, guess):
    """The λ near `guess` of Δp - (order/r)² p = λ² s p on square cells of side `step`.

    `slowness` (r, z) is s in each cell, and 0 outside. `admittance(r, z, λ)` is κ in the walls'
    condition ∂p/∂n = -λκp, with z from the first cell's face.
    """
    padded = np.pad(slowness, 1)
    numbers = np.cumsum(padded != 0).reshape(padded.shape) - 1
    i, j = np.nonzero(padded)
    radii, heights, own = step * (i - 0.5), step * (j - 0.5), numbers[i, j]
    links, walls = sparse.diags(order**2 / radii), []
    for di, dj in ((1, 0), (-1, 0), (0, 1), (0, -1)):
        faces, is_inside = radii + di * step / 2, padded[i + di, j + dj] != 0
        flux, others = (
            is_inside * faces / step**2,
            np.where(is_inside, numbers[i + di, j + dj], own),
        )
        links = links + sparse.diags(flux) - sparse.csr_matrix((flux, (own, others)), links.shape)
        walls.append((~is_inside * faces / step, faces, heights + dj * step / 2))
    mass = radii * padded[i, j]

    def move(value):
        """To the eigenvalue of the walls as they are at this one."""
        kappas = ((area, value * admittance(r, z, value)) for area, r, z in walls)
        leaks = sum(area * k / (1 + k * step / 2) for area, k in kappas)
        matrix = sparse.diags(1 / mass) @ (links + sparse.diags(leaks))
        square = eigs(matrix.tocsc(), 1, sigma=-(value**2), v0=np.ones(len(mass)), ncv=8)[0][0]
        return 1j * np.sqrt(square) - value

    return newton(move, guess, x1=guess + move(guess), tol=1e-7 * abs(guess))


def extrapolated(values, power):
    """From two steps, the second half the first, with errors that go with this power of them."""
    return values[1] + (values[1] - values[0]) / (2**power - 1)
