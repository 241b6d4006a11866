"""Bodies of revolution and the out-of-plane polarization, against closed forms and dense solves."""

import numpy as np
import pytest
from scipy.special import jn_zeros, jv, jvp

import revolved
import riga_mpi
from reference import nonzero_spectrum
from riga_mpi.studies.exact import damped
from riga_post import open_modes
from support import UNIT, assert_same_spectrum, internal, job

HEIGHT = 1.3
CAN = {"size": [1.0, HEIGHT], "revolve": True}
AIR = {"density": 1.0, "sound_speed": 1.0}
FINE = {"elements": 3, "degree": 7, "macroelement": 1}
LIGHT = 299_792_458.0


def assert_orders(result, exact, tolerance):
    """`exact` gives the eigenvalues λ of an order; orders far past the result's last have none."""
    orders = result.table["azimuthal"]
    for order in range(orders.max() + 4):
        assert_same_spectrum(internal(result)[orders == order], exact(order), tolerance)


def below(frequencies, top):
    return frequencies[frequencies < top]


@pytest.mark.parametrize("method", ["condensed", "assembled"])
def test_a_conducting_pillbox_has_every_mode_of_every_order(method, solve):
    request = {"band": [0, 7.2], "verify": method == "condensed"}
    result = solve(job(CAN, UNIT | {"conductivity": 0.1}, (), FINE, request, {"method": method}))
    frequencies = {m: below(revolved.pillbox(m, HEIGHT)[:, 0], 7.2) for m in range(12)}
    assert_orders(result, lambda order: damped(frequencies[order], 0.1), 1e-8)
    is_te = revolved.pillbox(0, HEIGHT)[: len(frequencies[0]), 2]
    assert (result.table["out_of_plane"][result.table["azimuthal"] == 0] == is_te).all()
    assert result.info["verified"] == (method == "condensed" or None)


def test_a_resistive_pillbox_has_its_hybrid_modes(solve):
    wall = {"sides": ["xmax"], "type": "impedance", "surface_resistance": 0.02}
    result = solve(job(CAN, UNIT, [wall], FINE, {"band": [0, 5.4]}))
    assert_orders(result, lambda m: revolved.resistive_pillbox(m, HEIGHT, 0.02, 5.4), 1e-8)


@pytest.mark.parametrize("request_", [{"modes": 25, "verify": True}, {"modes": 6, "target": "7j"}])
def test_a_rigid_can_has_every_mode_of_every_order(request_, solve):
    result = solve(job(CAN, AIR, (), FINE, request_))
    modes = np.array([(f, m) for m in range(15) for f in revolved.rigid_can(m, HEIGHT)])
    center = 7 * ("target" in request_)
    wanted = modes[np.argsort(np.abs(modes[:, 0] - center))[: request_["modes"]]]
    assert_orders(result, lambda order: 1j * wanted[wanted[:, 1] == order, 0], 2e-8)


def test_slow_waves_on_a_sprung_wall_are_found_in_orders_that_do_not_travel(solve):
    wall = {"sides": ["xmax"], "type": "absorbing", "alpha": 0.5, "beta": 0.0}
    result = solve(job(CAN, AIR, [wall], FINE, {"band": [1.5, 2.0]}))
    assert result.table["azimuthal"].max() > 6

    def exact(order):
        frequencies = revolved.sprung_can(order, HEIGHT, 0.5, 2.0)
        return 1j * frequencies[frequencies > 1.5]

    assert_orders(result, exact, 1e-6)


def test_a_high_order_is_solved_alone_and_draws_no_warning(solve):
    mesh = {"elements": [12, 1], "degree": 6}
    result = solve(job(CAN, AIR, (), mesh, {"modes": 2, "azimuthal": 40}))
    assert_same_spectrum(internal(result), 1j * revolved.rigid_can(40, HEIGHT)[:2], 1e-6)
    assert result.info["warnings"] == []


def test_sapphire_tubes_have_their_frequency_and_q(solve):
    # The cavity is from bsafdi/axionFEM: 10.8825727063 GHz and, to first order, Q = 881,840.
    radii, sapphire = [0.0107, 0.0126, 0.0198, 0.0214, 0.029], 11.2 * (1 - 2e-6j)
    tube = {"relative_permittivity": 11.2, "loss_tangent": 2e-6}
    materials = [{"name": "vacuum"}, *(tube | {"region": {"x": radii[k : k + 2]}} for k in (0, 2))]
    request = {"band_hz": [10.8825e9, 10.8826e9], "azimuthal": 0}
    found = {}
    for side in ("xmax", "all"):
        wall = {"sides": [side], "type": "impedance", "surface_resistance": 5.5e-3}
        domain = {"size": [0.029, 0.18], "revolve": True}
        found[side] = solve(job(domain, materials, [wall], {"elements": 4, "degree": 6}, request))
    layers = [1, sapphire, 1, sapphire, 1]
    exact = LIGHT * revolved.tubes_tm0(radii, layers, 5.5e-3 / 376.730313668, 228.08)
    assert found["xmax"].eigenvalues == pytest.approx([exact], rel=1e-9)
    assert found["xmax"].table["decay_rate"] == pytest.approx([exact.imag], rel=1e-6)
    assert found["all"].table["frequency_hz"] == pytest.approx([10.8825727063e9], rel=1e-9)
    assert found["all"].table["q_factor"] == pytest.approx([881_840], rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "second", "wall"),
    [
        (
            UNIT,
            UNIT | {"permittivity": 2.0, "conductivity": [0.3, 0.3, 0.1], "loss_tangent": 0.01},
            {"type": "impedance", "surface_resistance": 0.05},
        ),
        (AIR, AIR | {"density": 2.0}, {"type": "absorbing", "alpha": 30.0, "beta": 4.0}),
    ],
)
def test_a_lossy_section_matches_the_same_cavity_in_space(first, second, wall, solve):
    request, mesh = {"band": [1, 3.2], "max_decay": 1.0}, {"elements": 1, "degree": 7}
    layered = [first, second | {"region": {"y": [0, 0.5]}}]
    section = solve(job(CAN, layered, [wall | {"sides": ["xmax"]}], mesh, request))
    layered = [first, second | {"region": {"z": [0, 0.5]}}]
    cylinder = {"shape": "disc", "radius": 1.0, "extrude": HEIGHT}
    solid = solve(job(cylinder, layered, [wall | {"sides": ["outer"]}], mesh, request))
    copies = np.where(section.table["azimuthal"] > 0, 2, 1)
    assert copies.max() == 2
    assert_same_spectrum(internal(solid), internal(section).repeat(copies), 2e-5)


@pytest.mark.parametrize(
    ("materials", "wall", "request_"),
    [
        ([UNIT, UNIT | {"conductivity": [0.2, 1.0, 0.5]}], {"type": "pmc"}, {"modes": 6}),
        (
            [UNIT | {"conductivity": 30.0}] * 2,
            {"type": "pec"},
            {"modes": 4, "target": 0, "overdamped": True},
        ),
        ([AIR, AIR | {"density": 5.0}], {"type": "absorbing", "alpha": 2, "beta": 1}, {"modes": 6}),
    ],
)
def test_an_order_matches_its_dense_solve(materials, wall, request_, solve):
    layers = [materials[0], materials[1] | {"region": {"y": [0.4, 0.9]}}]
    request_ = request_ | {"azimuthal": 2, "verify": True}
    data = job(CAN, layers, [wall | {"sides": ["ymax"]}], {"elements": 3, "degree": 2}, request_)
    result = solve(data)
    values = nonzero_spectrum(result.info["job"])
    if "overdamped" in request_:
        expected = np.sort(values[np.abs(values.imag) < 1e-9].real)[::-1]
    else:
        values = values[result.search.region.contains(values)]
        expected = values[np.argsort(values.imag)]
    assert_same_spectrum(internal(result), expected[: request_["modes"]], 1e-8)
    assert result.info["verified"]


def test_eddy_currents_are_found_in_every_order(solve):
    request = {"modes": 8, "target": 0, "overdamped": True}
    result = solve(job(CAN, UNIT | {"conductivity": 100.0}, (), FINE, request))
    frequencies = np.sort(np.hstack([revolved.pillbox(m, HEIGHT)[:, 0] for m in range(6)]))[:8]
    assert_same_spectrum(internal(result), np.sqrt(50**2 - frequencies**2) - 50, 1e-8)


@pytest.mark.parametrize("polarization", ["out-of-plane", "both"])
def test_a_plane_cavity_has_modes_out_of_its_plane(polarization, solve):
    material = UNIT | {"conductivity": [0.1, 0.1, 0.3]}
    request = {"band": [0, 8], "polarization": polarization}
    result = solve(job({"size": [1.0, HEIGHT]}, material, (), FINE, request))
    waves = np.hypot.outer(np.arange(5) * np.pi, np.arange(5) * np.pi / HEIGHT)
    is_out = result.table["out_of_plane"] == 1
    assert_same_spectrum(internal(result)[is_out], damped(below(waves[1:, 1:], 8), 0.3), 1e-8)
    in_plane = damped(below(waves.ravel()[1:], 8 * (polarization == "both")), 0.1)
    assert_same_spectrum(internal(result)[~is_out], in_plane, 1e-8)
    assert np.isnan(result.table["azimuthal"]).all()


def test_fields_follow_the_bessel_functions_up_to_the_axis(solve):
    radii, z = np.array([0.0, 1e-4, 0.3, 1.0]), 0.4
    grid = [radii[None], np.array([[z / HEIGHT]])]
    wall = {"sides": ["ymax"], "type": "pec"}
    modes = open_modes(solve(job(CAN, UNIT, [wall], FINE, {"band": [0, 4.7]})).path)
    k = np.pi / HEIGHT
    for order, zero, is_te in (
        (0, jn_zeros(0, 1)[0], 0),
        (0, jn_zeros(1, 1)[0], 1),
        (1, 1.84118378, 1),
    ):
        misses = np.abs(modes.table["real"] - np.hypot(zero, k))
        mode = modes[1 + (misses + (modes.table["azimuthal"] != order)).argmin()]
        fields = {name: f[:, 0, :, 0] for name, f in mode.fields_on(0, grid)[1].items()}
        x = zero * np.maximum(radii, 1e-12)
        if is_te:
            along = [-order * jv(order, x) / x, jvp(order, x), 0 * x]
            exact, axial = np.sin(k * z) * np.array(along), fields["H"][2]
        else:
            slope = -k / zero * jvp(0, x) * np.sin(k * z)
            exact, axial = np.array([slope, 0 * x, jv(0, x) * np.cos(k * z)]), fields["E"][2]
        scale = np.vdot(exact, fields["E"]) / np.vdot(exact, exact)
        assert (mode.azimuthal, fields["E"] / scale) == (order, pytest.approx(exact, abs=1e-5))
        assert axial / axial[2] == pytest.approx(jv(order, x) / jv(order, x[2]), abs=1e-4)
        # Unit mass in space, with as much magnetic as electric energy.
        assert sum(row["energy"] for row in mode.energy()) == pytest.approx(0.5, rel=1e-9)


@pytest.mark.parametrize(
    ("domain", "material", "request_", "words"),
    [
        (None, UNIT, {"azimuthal": 1}, "solve.azimuthal: only a body of revolution"),
        (CAN, UNIT, {"polarization": "both"}, "solve.polarization: only electromagnetic"),
        (None, AIR, {"polarization": "both"}, "solve.polarization: only electromagnetic"),
        (CAN, UNIT, {"target": 1e6}, "azimuthal order 1,00"),
    ],
)
def test_requests_that_do_not_apply_are_refused(domain, material, request_, words, solve):
    with pytest.raises(riga_mpi.InputError, match=words):
        solve(job(domain, material, solve={"modes": 2} | request_))


def test_a_loaded_sphere_has_each_degree_in_every_order_up_to_it(solve):
    parts = [
        {"name": name, "circle": {"center": [0, 0], "radius": radius}}
        for name, radius in (("shell", 1.0), ("core", 0.5))
    ]
    core = UNIT | {"permittivity": 4.0, "region": {"parts": ["core"]}}
    mesh, request = {"elements": 1, "degree": 10}, {"band": [0, 4.75], "verify": True}
    result = solve(job({"part": parts, "revolve": True}, [UNIT, core], (), mesh, request))
    by_degree = [revolved.loaded_sphere(degree, 0.5, 4.0, 4.75) for degree in range(1, 10)]
    assert_orders(result, lambda m: 1j * np.hstack(by_degree[max(m, 1) - 1 :]), 1e-8)
    assert (len(result), result.info["verified"]) == (16, True)


def test_a_radial_side_is_named_by_x(solve):
    with pytest.raises(riga_mpi.InputError, match="x is r here, so did you mean 'xmax'"):
        solve(job(CAN, UNIT, [{"sides": ["rmax"], "type": "pmc"}]))
