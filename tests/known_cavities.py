"""Jobs without a mesh whose spectra are known independently: closed forms and published values."""

import tomllib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment, newton
from scipy.special import jn_zeros, jnp_zeros, jvp, spherical_jn

import revolved
import riga_mpi
from riga_mpi.physics.catalog import PHYSICS
from riga_mpi.studies import exact
from support import CASES, DATA, FAULTS, JOBS, RING, UNIT, exact_case, internal, job

AIR = {"density": 1.0, "sound_speed": 1.0}
LIGHT, VACUUM = 299_792_458.0, 376.730313412
# Monique Dauge's benchmarks, as ω².
L_SHAPE = [1.47562182408, 3.53403136678, 9.86960440109, 9.86960440109, 11.3894793979]
THICK_L = [9.63972384472, 11.3452262252, 13.4036357679, 15.1972519265, 19.5093282458]
FICHERA = [3.21987401386]


class Known(NamedTuple):
    """`spectrum` gives λ for the request and some way beyond it, to a relative `sureness`.

    `accuracies` are those to ask for.
    """

    job: dict
    spectrum: Callable
    accuracies: tuple = (1e-3, 1e-6, 1e-9)
    sureness: float = 1e-12


def unmeshed(source=None, **tables):
    data = tomllib.loads(source.read_text(encoding="utf-8")) if source else job(**tables)
    return {name: table for name, table in data.items() if name != "mesh"}


def true_errors(known, result):
    """The relative errors of the result's eigenvalues and Q, matched one to one with all wanted."""
    solve, found, values = riga_mpi.load_job(known.job).solve, internal(result), known.spectrum()
    if solve.edges:
        values = values[(values.imag > solve.edges[0]) & (values.imag < solve.edges[1])]
    else:
        target = result.cavity.physics.to_internal(complex(solve.target or 0))
        measures = np.abs(values - target) if solve.target else values.imag
        values = values[np.argsort(measures, kind="stable")[: solve.modes]]
    assert len(found) == len(values)
    values = values[linear_sum_assignment(np.abs(found[:, None] / values - 1) ** 2)[1]]
    if result.cavity.is_lossless:
        return np.abs(found / values - 1), np.zeros(len(found))
    return np.abs(found / values - 1), np.abs(np.abs(found / values) * values.real / found.real - 1)


def _lowest(count, domain, spectrum, *limits, material=UNIT, boundary=(), **solve):
    """Of a lossless cavity; `spectrum` gives frequencies."""
    tables = unmeshed(
        domain=domain, material=material, boundary=boundary, solve={"modes": count} | solve
    )
    return Known(tables, lambda: 1j * np.ravel(spectrum()), *limits)


def _disc(zeros):
    return np.concatenate([zeros(m, 6).repeat(1 + (m > 0)) for m in range(12)])


def _cylinder(height):
    return np.concatenate([revolved.pillbox(m, height)[:, 0].repeat(1 + (m > 0)) for m in range(9)])


def _ball(relations):
    roots = (
        revolved.real_roots(lambda x, n=n, f=f: f(n, x), 1, 9).repeat(2 * n + 1)
        for n in range(8)
        for f in relations(n)
    )
    return np.concatenate(list(roots))


def _slope(n, x):
    return spherical_jn(n, x, derivative=True)


def _te_and_tm(n):
    return [spherical_jn, lambda n, x: spherical_jn(n, x) + x * _slope(n, x)] if n else []


def _sector(degrees):
    """A disc's sector, whose corner is singular if it opens beyond 180°."""
    end, middle = ([np.cos(a), np.sin(a)] for a in np.radians([degrees, degrees / 2]))
    path = [{"to": [0.0, 0.0]}, {"to": [1.0, 0.0]}, {"to": end, "via": middle}]
    orders = np.arange(12) * 180 / degrees

    def spectrum():
        return np.hstack([revolved.real_roots(lambda x, m=m: jvp(m, x), 0.3, 9) for m in orders])

    return {"part": [{"name": "sector", "path": path}]}, spectrum


def _two_layers(width, below, above, guesses):
    """Roots ω of a PEC rectangle's in-plane modes; layers are (thickness, ε as a function of ω)."""

    def relation(omega, across):
        total = 0.0
        for thickness, permittivity in (below, above):
            k = np.sqrt(permittivity(omega) * omega**2 - across**2 + 0j)
            total += k * np.tan(k * thickness) / permittivity(omega)
        return total

    return np.array(
        [newton(relation, g + 0j, args=(m * np.pi / width,), tol=1e-13 * g) for m, g in guesses]
    )


def _copper():
    """Lengths as given, and ω in units of c."""
    copper = (0.01, lambda omega: 1 - 1j * 5.8e7 * VACUUM / omega)
    guesses = [(1, 10 * np.pi), (2, 20 * np.pi), (0, 20 * np.pi), (1, 22.36 * np.pi)]
    return 1j * LIGHT * _two_layers(0.1, copper, (0.05, lambda _: 1.0), guesses)


def _slab(permittivity, thickness):
    def spectrum():
        def relation(omega, across):
            k, q = (np.sqrt(e * omega**2 - across**2 + 0j) for e in (permittivity, 1.0))
            a, b = k * thickness, q * (0.7 - thickness)
            return (k * np.sin(a) * np.cos(b) / permittivity + q * np.sin(b) * np.cos(a)).real

        return np.hstack(
            [
                revolved.real_roots(lambda w, m=m: relation(w, m * np.pi), 0.05, 12, 9000)
                for m in range(40)
            ]
        )

    materials = [UNIT, UNIT | {"permittivity": permittivity, "region": {"y": [0, thickness]}}]
    return _lowest(10, {"size": [1.0, 0.7]}, spectrum, material=materials)


def _sloshing():
    """Waves under a sprung surface, far slower than sound."""
    wall = {"sides": ["ymax"], "type": "absorbing", "alpha": 0.01, "beta": 0.0}

    def relation(omega, across):
        growth = np.sqrt(across**2 - omega**2)
        return 0.01 * growth * np.tanh(0.5 * growth) - omega**2

    def spectrum():
        return [
            newton(relation, 0.1 * k**0.5, args=(k,), tol=1e-14) for k in np.pi * np.arange(1, 9)
        ]

    return _lowest(6, {"size": [1.0, 0.5]}, spectrum, material=AIR, boundary=[wall])


def _shipped_case(name):
    tables = unmeshed(CASES / f"{name}.toml")
    to_internal = PHYSICS[tables["physics"]].to_internal
    return Known(tables, lambda: to_internal(exact_case(name)), sureness=2e-11)


def _resistive_pillbox():
    wall = {"sides": ["xmax"], "type": "impedance", "surface_resistance": 0.02}
    tables = unmeshed(domain=_CAN, boundary=[wall], solve={"band": [0, 5.4]})
    return Known(
        tables, lambda: np.hstack([revolved.resistive_pillbox(m, 1.3, 0.02, 6) for m in range(6)])
    )


def _sapphire():
    radii, tube = [0.37, 0.43, 0.68, 0.74, 1.0], UNIT | {"permittivity": 11.2, "loss_tangent": 2e-6}
    materials = [UNIT, *(tube | {"region": {"x": radii[k : k + 2]}} for k in (0, 2))]
    wall = {"sides": ["xmax"], "type": "impedance", "surface_resistance": 1.5e-5}
    request = {"modes": 1, "target": 6.6, "azimuthal": 0, "polarization": "in-plane"}
    domain, layers = {"size": [1.0, 0.1], "revolve": True}, [1, 11.2 * (1 - 2e-6j)] * 2 + [1]
    tables = unmeshed(domain=domain, material=materials, boundary=[wall], solve=request)
    return Known(tables, lambda: 1j * np.array([revolved.tubes_tm0(radii, layers, 1.5e-5, 6.6)]))


_CAN = {"size": [1.0, 1.3], "revolve": True}
_DISC = {"shape": "disc", "radius": 1.0}
_L = {"shape": "lshape", "arm": 1.0}
_BALL = {"shape": "ball", "radius": 1.0}
_BOX = [1.0, 0.9, 0.8]
_CIRCLES = [
    {"name": name, "circle": {"center": [0, 0], "radius": radius}}
    for name, radius in (("shell", 1), ("core", 0.5))
]
_FICHERA = [
    {"name": "cube", "box": [[-1, -1, -1], [1, 1, 1]]},
    {"name": "corner", "box": [[0, 0, 0], [1, 1, 1]], "remove": True},
]
_HALF_DISC = {"geometry": str(DATA / "meshes" / "half_disc.msh")}
_TWO = (1e-3, 1e-6)

KNOWN = {
    "square": _shipped_case("square_band"),
    "disc": _lowest(12, _DISC, lambda: _disc(jnp_zeros)),
    "drum": _lowest(10, _DISC, lambda: _disc(jn_zeros), polarization="out-of-plane"),
    "ring": _lowest(
        8, {"geometry": str(RING)}, lambda: exact.sector_frequencies(0.6, 1.3, np.pi / 2, 15)
    ),
    "duct": Known(
        unmeshed(FAULTS / "coarse_duct.toml"), lambda: 343j * np.pi / 2 * np.arange(1, 20)
    ),
    "strip": _lowest(
        3,
        {"size": [1.0, 0.002]},
        lambda: np.pi * np.hypot(np.arange(9), 250),
        material=AIR,
        boundary=[{"sides": ["ymin"], "type": "open"}],
    ),
    "slab": _slab(4.0, 0.3),
    "ceramic": _slab(80.0, 0.05),
    "earth": _shipped_case("earth_lowest"),
    "earth_band": _shipped_case("earth_band"),
    "lined": _shipped_case("cavity_band"),
    "lined_target": _shipped_case("cavity_target"),
    "overdamped": _shipped_case("cavity_overdamped"),
    "sloshing": _sloshing(),
    "copper": Known(unmeshed(FAULTS / "coarse_copper.toml"), _copper),
    "l_shape": _lowest(5, _L, lambda: np.sqrt(L_SHAPE), (1e-3, 1e-6, 1e-9), 1e-11),
    "sector_120": _lowest(6, *_sector(120)),
    "sector_165": _lowest(6, *_sector(165)),
    "sector_200": _lowest(6, *_sector(200)),
    "sector_330": _lowest(6, *_sector(330), _TWO),
    "pillbox": _lowest(
        15, _CAN, lambda: np.hstack([revolved.pillbox(m, 1.3)[:, 0] for m in range(9)])
    ),
    "whispering": _lowest(2, _CAN, lambda: revolved.rigid_can(40, 1.3), material=AIR, azimuthal=40),
    "resistive_pillbox": _resistive_pillbox(),
    "sapphire": _sapphire(),
    "loaded_sphere": _lowest(
        6,
        {"revolve": True, "part": _CIRCLES},
        lambda: np.hstack([revolved.loaded_sphere(n, 0.5, 4.0, 6) for n in range(1, 6)]),
        material=[UNIT, UNIT | {"permittivity": 4.0, "region": {"parts": ["core"]}}],
        azimuthal=1,
    ),
    "tesla": Known(
        unmeshed(JOBS / "tesla.toml"),
        lambda: 2e6j * np.pi * np.loadtxt(DATA / "tesla.csv", delimiter=",", usecols=1),
        _TWO,
        5e-8,
    ),
    "box": Known(
        unmeshed(domain={"size": _BOX}, material=UNIT | {"conductivity": 0.2}, solve={"modes": 20}),
        lambda: exact.damped(exact.box_frequencies(_BOX, 15), 0.2),
    ),
    "cylinder": _lowest(15, _DISC | {"extrude": 2.0}, lambda: _cylinder(2.0)),
    "ball": _lowest(11, _BALL, lambda: _ball(_te_and_tm), _TWO),
    "rigid_ball": _lowest(9, _BALL, lambda: _ball(lambda _: [_slope]), _TWO, material=AIR),
    "thick_l": _lowest(5, _L | {"extrude": 1.0}, lambda: np.sqrt(THICK_L), _TWO, 1e-7),
    "fichera": _lowest(1, {"part": _FICHERA}, lambda: np.sqrt(FICHERA), (1e-3,), 1e-6),
    "meshed_disc": _lowest(
        4, _HALF_DISC, lambda: [jnp_zeros(m, 3) for m in range(6)], (1e-3, 1e-5), 1e-6
    ),
    "meshed_sphere": _lowest(
        3,
        _HALF_DISC | {"revolve": True},
        lambda: np.unique(_ball(_te_and_tm)),
        (1e-3, 1e-5),
        1e-6,
        azimuthal=1,
    ),
}
