"""Awkward cavities against a dense solve of all that the job asks for."""

import os
from random import Random

import numpy as np
import pytest
from hypothesis import assume, event, given, note, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import riga_mpi
from reference import awkward_cavity, nonzero_spectrum
from support import internal

CASES = int(os.environ.get("RIGA_RANDOM_CASES", "20"))
# K is rounded before either solve begins, which costs the lowest modes of these meshes digits.
AGREEMENT = 1e-4
# The azimuthal orders that are solved densely.
DENSE_ORDERS = 10


def draw_request(random, data, resonant):
    """The [solve] table: the lowest modes, a band or a target, all down to the first mode."""
    count = random.randint(1, min(len(resonant) - 1, 6))
    last = float(resonant[count - 1].imag)
    kind = random.choice(["modes", "modes", "band", "target"])
    if kind == "band":
        low = random.choice([0.0, 0.9 * float(resonant[0].imag)])
        return {"band": [low, 1.05 * last]}
    if kind == "modes":
        return {"modes": count}
    target = random.choice([0.0, float(resonant[0].imag), 0.7 * last])
    return {"modes": count, "target": str(1j * target if data["physics"] == "acoustic" else target)}


def must_have(request, resonant, found):
    """The modes with Q ≥ 1 that come before the last one found, or lie in the band."""
    if "band" in request:
        low, high = request["band"]
        return resonant[(low < resonant.imag) & (resonant.imag < high)]
    assert len(found) == request["modes"]
    if "target" not in request:
        return resonant[resonant.imag < (1 - AGREEMENT) * found.imag.max()]
    target = 1j * abs(complex(request["target"]))
    reach = np.abs(found - target).max() - AGREEMENT * np.abs(found).max()
    return resonant[np.abs(resonant - target) < reach]


def assert_among(some, others, what):
    errors = np.abs(some[:, None] / others - 1)
    rows, columns = linear_sum_assignment(errors > AGREEMENT)
    assert (errors[rows, columns] <= AGREEMENT).sum() == len(some), f"{what}: {some}, {others}"


def sector_spectra(data, orders):
    """The dense spectra of a revolved job's sectors, each order's in one array."""
    halves = ["in-plane", "out-of-plane"] if data["physics"] == "electromagnetic" else [None]
    return [
        np.hstack(
            [
                nonzero_spectrum(data | {"solve": {"modes": 1, "azimuthal": m, "polarization": p}})
                for p in ([None] if m else halves)
            ]
        )
        for m in orders
    ]


def awkward_section(random, folder):
    """An awkward cavity's plane shapes, turned about their left side."""
    data = awkward_cavity(random, folder)
    while len(data["domain"].get("size", ())) == 3 or "shape" in data["domain"]:
        data = awkward_cavity(random, folder)
    walls = [wall for wall in data["boundary"] if wall["sides"] not in (["xmin"], ["1"])]
    return data | {"domain": data["domain"] | {"revolve": True}, "boundary": walls}


def check_case(seed, folder, is_revolved=False):
    """The outcome in a word; None if the cavity has no resonances to ask for."""
    random = Random(seed)
    data = (awkward_section if is_revolved else awkward_cavity)(random, folder)
    if is_revolved:
        spectrum = np.hstack(sector_spectra(data, range(DENSE_ORDERS)))
    else:
        spectrum = nonzero_spectrum(data | {"solve": {"modes": 1}})
    # Below this, the dense solve's own rounding makes real eigenvalues oscillate.
    resolution = 10 * np.finfo(float).eps * np.abs(spectrum).max()
    resonant = spectrum[spectrum.imag >= np.maximum(np.sqrt(3) * -spectrum.real, resolution)]
    if len(resonant) < 2:
        return None
    resonant = resonant[np.argsort(resonant.imag)]
    request = draw_request(random, data, resonant) | {"verify": random.random() < 0.5}
    note(data | {"solve": request})
    result = riga_mpi.solve(data | {"solve": request}, folder / "out.h5", quiet=True)
    found = internal(result)
    assert_among(found[~(result.table["azimuthal"] >= DENSE_ORDERS)], spectrum, "spurious")
    assert_among(must_have(request, resonant, found), found, "missing")
    return "right"


@settings(max_examples=CASES)
@given(st.integers(0, 2**32))
def test_no_mode_is_missing_or_spurious(tmp_path_factory, seed):
    outcome = check_case(seed, tmp_path_factory.mktemp("awkward"))
    assume(outcome)
    event(outcome)


@pytest.mark.slow
@settings(max_examples=CASES // 4)
@given(st.integers(0, 2**32))
def test_no_order_of_a_revolved_cavity_lacks_a_mode(tmp_path_factory, seed):
    assume(check_case(seed, tmp_path_factory.mktemp("section"), is_revolved=True))


def check_slowest(seed, folder):
    """Likewise for overdamped modes; None if the cavity has too few that a dense solve can find."""
    random = Random(seed)
    data = awkward_cavity(random, folder)
    rates = [
        table.get("conductivity", 0.0) / table.get("permittivity", 1) for table in data["material"]
    ]
    if any("loss_tangent" in table for table in data["material"]):
        return None
    if not (any(rates) or any(len(wall) > 2 for wall in data["boundary"])):
        return None
    values, shares = nonzero_spectrum(data | {"solve": {"modes": 1}}, with_shares=True)
    # Only a field that is mostly a gradient, and decays at the rate of one, may be left out.
    may_relax = (0.999 * min(rates) < -values.real) & (-values.real < 1.001 * max(rates))
    is_real = np.abs(values.imag) < 1e-9 * np.abs(values)
    certain = values[is_real & (shares < np.where(may_relax, 0.05, 1 - 1e-6))]
    # A dense solve cannot hold rates that lie further apart.
    if len(certain) < 2 or np.abs(values).max() > 1e11 * np.abs(values).min():
        return None
    request = {"modes": random.randint(1, 2), "target": "0", "overdamped": True}
    note(data | {"solve": request})
    found = internal(riga_mpi.solve(data | {"solve": request}, folder / "out.h5", quiet=True))
    assert_among(found, values, "spurious")
    assert_among(certain[np.abs(certain) < (1 - AGREEMENT) * np.abs(found).max()], found, "missing")
    return "right"


@pytest.mark.slow
@settings(max_examples=CASES // 5)
@given(st.integers(0, 2**32))
def test_a_target_of_zero_misses_no_slower_mode(tmp_path_factory, seed):
    assume(check_slowest(seed, tmp_path_factory.mktemp("slowest")))
