"""What a finished search can and cannot vouch for."""

from typing import NamedTuple

from riga_mpi.diagnosis.phrases import mode_numbers
from riga_mpi.job.schema import SolveTable
from riga_mpi.physics.base import Physics
from riga_mpi.search.cover import ROUNDING_MEND, Cover
from riga_mpi.search.slices import NO_VECTOR
from riga_mpi.search.strategy import Strategy

# More failed checks than this make a message that nobody reads.
_MOST_NAMED = 3


class Verdict(NamedTuple):
    """`shortfall` says why a result is not all that the job asks for, and is empty if it is.

    `doubts` name the parts of the request that could not be looked at.
    """

    shortfall: str
    doubts: list[str]
    verified: bool | None


def _hidden(cover: Cover, reach: float) -> float:
    """The |λ| below which rounding can hide modes that are asked for; mostly 0."""
    goal, region = cover.goal, cover.goal.region(reach)
    hidden = 0.0
    if goal.floor and not goal.floor.is_sure and goal.reaches_below_floor(region):
        hidden = goal.floor.radius
    if not goal.overdamped:
        # Such an eigenvalue is the kernel's, or a mode's that cannot be told from it.
        spectrum = cover.spectrum
        blurred = spectrum.values[(spectrum.rows == NO_VECTOR) & goal.is_of_kind(spectrum.values)]
        hidden = abs(blurred[region.contains(blurred)]).max(initial=hidden)
    return float(hidden)


def _doubts(strategy: Strategy) -> list[str]:
    """A warning for each part of the request that rounding kept from being looked at."""
    goal, region, reach = strategy.goal, strategy.region(), strategy.reach
    doubts = []
    if hidden := max(_hidden(cover, reach) for cover in strategy.in_question()):
        doubts.append(
            f"rounding can hide modes with |eigenvalue| below {hidden:.3g} rad/s, which could not "
            f"be checked; {ROUNDING_MEND}"
        )
    # A fast eddy-current mode lies as near σ/ε as its slow twin does to zero.
    doubts += [
        f"eddy-current modes within {radius:.3g} of the decay σ/ε = {-center.real:.6g} 1/s cannot "
        "be told from the gradient fields there; aim solve.target at slower ones"
        for center, radius in (region.holes_reached if goal.overdamped else ())
        if goal.floor_radius < radius
    ]
    return doubts


def _gaps(strategy: Strategy, solve: SolveTable, physics: Physics, found: int) -> list[str]:
    """The signs that modes are missing."""
    gaps = []
    if solve.modes and found < solve.modes:
        gaps.append(
            f"only {found} of {solve.modes} modes lie in the searched region; "
            "ask for fewer, or raise solve.max_decay or mesh.elements"
        )
    if strategy.cut_off_at:
        gaps.append(
            f"azimuthal orders above {strategy.cut_off_at} were not searched, and may hold such "
            "modes too; list the wanted orders in solve.azimuthal"
        )

    def place(cover: Cover, point: complex) -> str:
        within = f" ({cover.sector.label})" if cover.sector.label else ""
        return f"{physics.convention.symbol} = {physics.from_internal(point):.6g}{within}"

    covers = strategy.in_question()
    gaps += [
        f"the search gave up near {place(cover, cover.bare)}, "
        "where eigenvalues crowd; ask for less, or lower solve.max_decay"
        for cover in covers
        if cover.bare is not None
    ][:_MOST_NAMED]
    failed = [(cover, disc) for cover in covers for disc in cover.unresolved]
    for cover, (center, radius) in failed[:_MOST_NAMED]:
        cause = "a mode is missing there, or one is counted twice"
        if abs(center) < cover.goal.noise:
            cause += f", or the kernel's rounding spoils the count; {ROUNDING_MEND}"
        gaps.append(f"verification failed within {radius:.4g} of {place(cover, center)}: {cause}")
    return gaps


def verdict_of(strategy: Strategy, solve: SolveTable, physics: Physics) -> Verdict:
    """Judge a strategy that has no task left against what the job asked for."""
    spectrum, chosen = strategy.findings().wanted()
    doubts = _doubts(strategy)
    reasons = _gaps(strategy, solve, physics, len(chosen))
    # With damping, slow real eigenvalues that nobody asked for can raise the same doubts.
    if solve.verify or not strategy.goal.outlook.has_damping:
        reasons += doubts
    verified = not reasons if solve.verify else None
    if (growing := spectrum.values[chosen].real > 0).any():
        reasons.append(
            f"an empirical law gives gain below its fitted range, which makes "
            f"{mode_numbers(growing)} grow; use a region of a material with jca, or a higher band"
        )
    if misses := int((spectrum.errors[chosen] > solve.tolerance).sum()):
        reasons.append(
            f"{misses} modes miss solve.tolerance, with backward errors up to "
            f"{spectrum.errors[chosen].max():.1e}; loosen it"
        )
    return Verdict("; ".join(reasons), doubts, verified)
