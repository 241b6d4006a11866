"""Laws that depend on frequency, and anisotropy, against exact solutions."""

import itertools

import numpy as np
import pytest
from scipy.special import jn_zeros, jnp_zeros

import riga_mpi
from layers import (
    COPPER,
    DEBYE,
    DRUDE,
    EPSILON,
    FOAM,
    LIGHT,
    LORENTZ,
    MU,
    air,
    count_in,
    drude,
    duct,
    duct_relation,
    foam,
    lining,
    miki,
    resonant_part,
    roots_near,
    slab,
    slab_relation,
    vacuum,
)
from support import CASES, assert_same_spectrum, internal, launch_each, write_job


def assert_roots(result, relations, tolerance=1e-8):
    """Each mode is a root, and the band has no other root with Q ≥ 1."""
    found, band = internal(result), result.info["job"]["solve"]["band_hz"]
    assert len(found) == sum(count_in(relation, resonant_part(*band)) for relation in relations) > 0
    with np.errstate(all="ignore"):
        for value in found:
            best = min(relations, key=lambda f: abs(f(-1j * value) / f(-1.001j * value)))
            assert roots_near(best, [value])[0] == pytest.approx(value, rel=tolerance)
    assert result.info["verified"] and result.table["backward_error"].max() < 1e-10


# ω/2π as published with the problems, to the digits given there, and the equation of each.
REFERENCES = {
    "duct": (
        [153.0583795 + 5.3268425j, 311.5484290 + 17.8082062j, 477.3522720 + 35.8814317j],
        duct_relation([(1.0, air), (0.1, miki(1e4))]),
    ),
    "conductor": (
        [748.391848e6 + 1.087685e6j, 1497.42177e6 + 1.53885e6j, 2246.55666e6 + 1.88503e6j],
        slab_relation([(0.2, vacuum)], lambda omega: np.sqrt(1j * omega * MU / 1e3)),
    ),
    "drude": (
        [762.462515e6 + 0.509839e6j, 1517.48110e6 + 0.37827e6j, 2263.87480e6 + 0.21784e6j],
        slab_relation([(0.15, vacuum), (0.05, drude)]),
    ),
}


@pytest.mark.mpi
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_the_references_are_met_and_verified(tmp_path, ranks):
    paths = {
        "duct": CASES / "lined_duct.toml",
        "conductor": write_job(
            tmp_path, slab(wall={"type": "conductor", "conductivity": 1e3}), "a"
        ),
        "drude": write_job(tmp_path, slab(DRUDE), "b"),
    }
    runs = list(itertools.product(paths, {1, ranks}))
    launch_each(
        [
            [
                "solve",
                paths[name],
                "-o",
                tmp_path / f"{name}{size}.h5",
                f"--set=solver.group_size={size}",
            ]
            for name, size in runs
        ],
        ranks,
    )
    for name, size in runs:
        result, (hertz, relation) = (
            riga_mpi.open_result(tmp_path / f"{name}{size}.h5"),
            REFERENCES[name],
        )
        published = 2j * np.pi * np.array(hertz)
        assert_same_spectrum(internal(result), published, 1e-8)
        assert_same_spectrum(internal(result), roots_near(relation, published), 1e-9)
        assert (result.info["verified"], result.info["warnings"]) == (True, [])


def pillbox_modes(radius, length, conductivity):
    """Each mode's lossless ω and its Q: Jackson, Classical Electrodynamics, section 8.8."""
    modes = []
    for m, n, p in itertools.product(range(8), range(3), range(4)):
        axial = p * np.pi / length
        for is_te, root in enumerate((jn_zeros(m, 3)[n], jnp_zeros(m, 3)[n])):
            k = np.hypot(root / radius, axial)
            if is_te and p:
                along = (m * axial * radius / root**2) ** 2
                side = (1 + along) * root**2 / (radius**3 * (1 - (m / root) ** 2))
                ratio = k**2 / (side + 2 * axial**2 / length)
            elif not is_te:
                ratio = 1 / (1 / radius + (2 if p else 1) / length)
            else:
                continue
            modes.append((k * LIGHT, ratio * np.sqrt(k * LIGHT * MU * conductivity / 2), m))
    return np.transpose(sorted(modes))


def test_a_copper_pillbox_has_the_q_and_the_shift_of_the_textbooks(solve):
    data = {
        "physics": "electromagnetic",
        "domain": {"size": [0.115, 0.1], "revolve": True},
        "material": [{}],
        "boundary": [COPPER],
        "solve": {"modes": 20, "accuracy": 1e-9, "verify": True},
    }
    result, (omegas, qualities, orders) = solve(data), pillbox_modes(0.115, 0.1, 5.8e7)[:, :21]
    assert omegas[20] > 1.001 * omegas[19] and result.info["verified"]
    # TE0np and TM1np differ by their shifts alone.
    order = np.argsort(omegas * (1 - 0.5 / qualities))[:20]
    assert result.table["azimuthal"].tolist() == orders[order].tolist()
    assert result.table["q_factor"] == pytest.approx(qualities[order], rel=2e-4)
    shifts = 1 - internal(result).imag / omegas[order]
    assert shifts == pytest.approx(0.5 / qualities[order], rel=2e-4)


def test_a_copper_cube_keeps_its_multiple_modes(solve):
    data = slab(band_hz=[1e9, 2.8e9], accuracy=None) | {"domain": {"size": [0.1] * 3}}
    data["mesh"] = {"elements": 2, "degree": 4, "macroelement": 1}
    table = solve(data | {"boundary": [COPPER]}).table
    omegas = np.pi * LIGHT / 0.1 * np.sqrt([2, 2, 2, 3, 3])
    # The volume over the surface, in skin depths: a third of the side, and a quarter.
    qualities = 0.1 / np.array([3, 3, 3, 4, 4]) * np.sqrt(omegas * MU * 5.8e7 / 2)
    assert table["q_factor"] == pytest.approx(qualities, rel=1e-3)
    assert len(set(table["real"])) == 2


@pytest.mark.parametrize(
    ("wall", "impedance"),
    [
        ({"surface_resistance": 3, "surface_inductance": "2 nH"}, lambda w: 3 + 2e-9j * w),
        ({"surface_resistance": 900, "surface_inductance": 1e-7}, lambda w: 900 + 1e-7j * w),
        ({"surface_inductance": 2e-9}, lambda w: 2e-9j * w),
    ],
)
def test_inductive_walls(solve, wall, impedance):
    result = solve(slab(wall=wall | {"type": "impedance"}))
    assert_roots(result, [slab_relation([(0.2, vacuum)], impedance)])


def water(omega):
    return 4 + 20 / (1 + 2e-11j * omega) + 3 / (1 + 1e-9j * omega)


def resonant(omega):
    return 2 + 1.5 * 2.5e10**2 / (2.5e10**2 - omega**2 + 1e9j * omega) - 0.01j / (omega * EPSILON)


@pytest.mark.parametrize(
    ("layer", "permittivity"),
    [
        ({"relative_permittivity": 4, "debye": DEBYE}, water),
        ({"relative_permittivity": 2, "lorentz": LORENTZ, "conductivity": 0.01}, resonant),
        ({"relative_permittivity": [7, 4], "debye": DEBYE}, water),
        (
            {"drude": {"plasma_frequency": 3e11, "collision_rate": 1e9}},
            lambda w: 1 - 3e11**2 / (w * (w - 1e9j)),
        ),
        ({"drude": {"plasma_frequency": 2e9, "collision_rate": 0}}, lambda w: 1 - (2e9 / w) ** 2),
    ],
)
def test_polarizing_layers(solve, layer, permittivity):
    result = solve(slab(layer) | {"domain": {"size": [0.2, 0.002]}})
    assert_roots(result, [slab_relation([(0.15, vacuum), (0.05, permittivity)])])
    assert np.isinf(result.table["q_factor"]).all() == (not permittivity(1e9).imag)


@pytest.mark.parametrize(
    ("layer", "wall", "layers", "impedance"),
    [
        ({"flow_resistivity": "10 kPa·s/m²"}, None, [(1.0, air), (0.1, miki(1e4))], None),
        ({"jca": FOAM}, None, [(1.0, air), (0.1, foam)], None),
        (
            None,
            {"type": "porous", "flow_resistivity": 1e4, "thickness": "3 cm"},
            [(1.1, air)],
            lining(1e4, 0.03),
        ),
        # A quarter of the power comes back, so half the amplitude.
        (None, {"type": "absorbing", "absorption": 0.75}, [(1.1, air)], lambda w: 3 * 1.2 * 343),
        (
            {"jca": FOAM},
            {"type": "absorbing", "alpha": 3e5, "beta": 900},
            [(1.0, air), (0.1, foam)],
            lambda w: 900 + 3e5 / (1j * w),
        ),
    ],
)
def test_sound_in_a_wide_duct(solve, layer, wall, layers, impedance):
    result = solve(duct(layer, wall, width=0.4))
    assert_roots(result, [duct_relation(layers, impedance, n * np.pi / 0.4) for n in range(8)])


def test_a_lining_is_the_layer_that_it_stands_for(solve):
    wall = {"type": "porous", "flow_resistivity": 1e4, "thickness": 0.1}
    data = duct(wall=wall, band_hz=[110, 500]) | {"domain": {"size": [1.0, 0.02]}}
    assert_same_spectrum(internal(solve(data)), 2j * np.pi * np.array(REFERENCES["duct"][0]), 1e-8)


def box_spectrum(size, epsilon, mu, top):
    """Of a PEC box: for each wave vector, the eigenvalues of the plane wave's 3 × 3 problem."""
    squares = []
    for indices in itertools.product(range(8), repeat=3):
        curl = np.cross(np.pi * np.array(indices) / size, np.eye(3))
        free = [k for k in range(3) if all(np.delete(indices, k))]
        matrix = (curl.T @ (curl / np.array(mu)[:, None]) / np.array(epsilon))[np.ix_(free, free)]
        squares += list(np.linalg.eigvals(matrix).real)
    omegas = LIGHT * np.sqrt([square for square in squares if square > 1e-6])
    return 1j * omegas[omegas < top]


@pytest.mark.parametrize("method", ["condensed", "assembled"])
def test_an_anisotropic_box(solve, method):
    epsilon, mu, size = [9.4, 3.0, 11.6], [1.0, 2.0, 1.4], [0.1, 0.08, 0.06]
    data = slab(band_hz=[1e8, 1.0e9], accuracy=None, verify=False) | {"domain": {"size": size}}
    data["mesh"] = {"elements": 2, "degree": 5}
    data["material"] = {"relative_permittivity": epsilon, "relative_permeability": mu}
    found = internal(solve(data, {"solver.method": method}))
    assert_same_spectrum(found, box_spectrum(size, epsilon, mu, 2 * np.pi * 1.0e9), 1e-5)


@pytest.mark.parametrize(
    "domain",
    [{"size": [0.02, 0.03], "revolve": True}, {"shape": "disc", "radius": 0.02, "extrude": 0.03}],
)
def test_a_can_of_sapphire(solve, domain):
    across, along, mu, top = 9.4, 11.6, 1.3, 2 * np.pi * 3.2e9
    squares = []
    for m, n, p in itertools.product(range(5), range(2), range(3)):
        axial, copies = (p * np.pi / 0.03) ** 2, 2 if m and "extrude" in domain else 1
        squares += [(jn_zeros(m, 2)[n] / 0.02) ** 2 / along + axial / across] * copies
        squares += [((jnp_zeros(m, 2)[n] / 0.02) ** 2 / mu + axial) / across] * copies * bool(p)
    data = slab(band_hz=[1e8, 3.2e9], accuracy=1e-6) | {"domain": domain}
    data["material"] = {
        "relative_permittivity": [across, across, along],
        "relative_permeability": [1, 1, mu],
    }
    omegas = LIGHT * np.sqrt(squares)
    assert_same_spectrum(internal(solve(data)), 1j * omegas[omegas < top], 1e-6)


def test_a_plane_job_takes_the_axes_that_its_fields_have(solve):
    epsilon, mu = [2.0, 3.0, 5.0], [1.5, 2.5, 4.0]
    data = slab(band_hz=[1e8, 1.2e9]) | {"domain": {"size": [0.2, 0.1]}}
    data["material"] = {"relative_permittivity": epsilon, "relative_permeability": mu}
    x, y = (np.pi * np.mgrid[:9, :9].reshape(2, -1) / [[0.2], [0.1]]) ** 2
    in_plane = LIGHT * np.sqrt((x / 3 + y / 2) / 4)[1:]
    normal = LIGHT * np.sqrt((x / 2.5 + y / 1.5) / 5)[x * y > 0]
    for polarization, omegas in (("in-plane", in_plane), ("both", np.append(in_plane, normal))):
        found = internal(solve(data, {"solve.polarization": polarization}))
        assert_same_spectrum(found, 1j * omegas[omegas < 2 * np.pi * 1.2e9], 1e-9)
