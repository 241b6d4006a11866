"""Many patches at once."""

import numpy as np
import pytest

from riga_mpi.geometry import shapes
from riga_mpi.geometry.faces import CrowdedFaceError, Interfaces, face_rows
from riga_mpi.geometry.folds import first_fold
from riga_mpi.geometry.matching import mismatches
from riga_mpi.geometry.patches import Patches
from unstructured import simplices, split, swirl


@pytest.mark.parametrize("cells", [(3, 2), (2, 2, 1)])
def test_shared_corners_give_matching_interfaces_and_the_cubes_sides(cells):
    domain = split(*simplices(cells), swirl)
    gaps, allowed = mismatches(domain.patches, domain.interfaces)
    assert gaps.max() < 1e-14 < allowed.min()
    assert set(domain.outer_faces) == {face for side in domain.sides.values() for face in side}
    for faces in domain.sides.values():
        assert domain.areas(face_rows(faces)).sum() == pytest.approx(1)
    np.testing.assert_allclose(domain.bounds, [[0, 1]] * len(cells), atol=1e-14)
    turned = domain.interfaces.rows.copy()
    turned[:, -1] ^= 1
    assert np.greater(*mismatches(domain.patches, Interfaces(turned))).all()


def test_three_patches_on_one_face_are_named():
    corners = np.array([[0, 1, 2, 3], [8, 9, 10, 11], [2, 3, 4, 5], [6, 3, 7, 2]])
    with pytest.raises(CrowdedFaceError, match="patches 1, 3, 4 share"):
        Interfaces.from_corners(corners.reshape(-1, 2, 2))


def test_stacks_of_different_knots_are_evaluated_in_the_order_asked():
    patches, numbers = shapes.disc(2.0).patches, np.array([4, 1, 1, 0, 4])
    along = np.random.default_rng(0).random((5, 3))
    rim, jacobian = patches.evaluate(numbers, [np.ones((1, 1)), along])
    np.testing.assert_allclose(np.hypot(*rim[:, 1:4]), 2)
    assert (rim[1, 1:3] > 1).all() and (rim[0, 3] > 1).all()
    np.testing.assert_allclose(rim[1, [0, 4], 0], 1.4 * along[[0, 4]] - 0.7)
    further = patches.positions(numbers, [np.ones((1, 1)), along + 1e-7])
    np.testing.assert_allclose((further - rim) / 1e-7, jacobian[:, 1], atol=1e-5)


@pytest.mark.parametrize("cells", [(3, 2), (1, 1, 1)])
def test_the_first_folded_patch_is_found(cells):
    patches = split(*simplices(cells), swirl).patches
    assert first_fold(patches) is None
    assert set(patches.handedness) == {-1, 1}
    (stack,) = patches.stacks
    nets = stack.nets.copy()
    nets[[7, 20], 1] = 2.5 * nets[[7, 20], 2] - 1.5 * nets[[7, 20], 0]
    fold = first_fold(Patches.stacked(stack.knots, nets))
    assert fold.patch == 7 and fold.parameters[0] > 0.6
