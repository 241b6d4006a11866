"""The sparsity of K, of K after nested dissection, and of its Cholesky factor."""

from pathlib import Path

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from mpi4py import MPI
from petsc4py import PETSc

from riga_mpi.arrays import Array
from riga_mpi.cost.preparation import Preparation
from riga_mpi.errors import InputError
from riga_mpi.macroelements.operators import Operators
from riga_mpi.studies.measures import Row

_MOST_UNKNOWNS = 100_000
_PIXELS = 400


def _picture(matrix: scipy.sparse.spmatrix) -> Array:
    """The nonzeros in each pixel."""
    entries, size = matrix.tocoo(), matrix.shape[0]
    return np.histogram2d(entries.row, entries.col, min(_PIXELS, size), [[0, size]] * 2)[0].astype(
        np.float32
    )


def pattern_row(prepared: Preparation, pictures: Path) -> Row:
    """Count and draw the patterns, on one rank that holds all of K: hence the limit on size."""
    if prepared.space.dofs > _MOST_UNKNOWNS:
        raise InputError(
            f"mesh.elements: a pattern study takes at most {_MOST_UNKNOWNS:,} unknowns; use fewer"
        )
    operators = Operators(MPI.COMM_SELF, prepared.cavity, prepared.only_space("a pattern study"))
    matrix = operators.assemble("K")
    starts, columns, _ = matrix.getValuesCSR()
    ordering = "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd"
    dissection = matrix.getOrdering(ordering)[0].getIndices().copy()
    matrix.destroy()
    # An M-matrix of the same pattern factors without pivoting or cancellation.
    pattern = scipy.sparse.csr_matrix((-np.ones(len(columns)), columns, starts))
    pattern.setdiag(np.diff(starts))
    original, reordered = (
        pattern[order][:, order] for order in (np.argsort(operators.stored), dissection)
    )
    factor = scipy.sparse.linalg.splu(
        reordered.tocsc(), "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True}
    ).L
    factor.eliminate_zeros()
    np.savez_compressed(
        pictures,
        original=_picture(original),
        reordered=_picture(reordered),
        factor=_picture(factor),
    )
    return {
        "unknowns": pattern.shape[0],
        "nonzeros": pattern.nnz,
        "factor_nonzeros": factor.nnz,
        "ordering": ordering,
        "pictures": f"{pictures.parent.name}/{pictures.name}",
    }
