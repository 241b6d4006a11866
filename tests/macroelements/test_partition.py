import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import riga_mpi
from riga_mpi.cost.preparation import prepare
from riga_mpi.macroelements.partition import Partition
from support import job


@settings(max_examples=25)
@given(st.integers(1, 12), st.integers(1, 12), st.integers(1, 40))
def test_partitions_are_balanced_and_compact(columns, rows, ranks):
    mesh = {"elements": [2 * columns, 2 * rows], "macroelement": 2}
    partition = Partition(prepare(riga_mpi.load_job(job(mesh=mesh))).space.mesh, ranks)
    owners = partition.owners.reshape(partition.mesh.grids.shapes[0])
    loads = np.bincount(owners.ravel(), minlength=ranks)
    assert len(loads) == ranks
    assert loads.max() <= columns * rows / ranks + 2
    cut = sum(int((np.diff(owners, axis=axis) != 0).sum()) for axis in (0, 1))
    assert cut <= 3 * np.sqrt(ranks * columns * rows)
