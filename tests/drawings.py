"""Parts as a job gives them, random ones, and their areas found without any patches."""

import itertools

import numpy as np

from riga_mpi.arrays import determinant
from riga_mpi.geometry.faces import face_rows
from riga_mpi.geometry.knots import gauss_rule
from riga_mpi.geometry.matching import mismatches
from riga_mpi.job.domain_keys import DomainTable
from riga_mpi.job.domains import build_domain


def box(*numbers, **keys):
    half = len(numbers) // 2
    return {"box": [list(numbers[:half]), list(numbers[half:])], **keys}


def circle(x, y, radius, **keys):
    return {"circle": {"center": [x, y], "radius": radius}, **keys}


def path(*steps, **keys):
    return {"path": [s if isinstance(s, dict) else {"to": list(s)} for s in steps], **keys}


def drawn(*parts, **keys):
    return build_domain(DomainTable(part=list(parts), **keys))


def patch_sizes(domain):
    """Signed areas or volumes; the Jacobians must keep their sign, and the interfaces match."""
    points, weights = gauss_rule(np.linspace(0, 1, 3), 9)
    numbers = np.arange(len(domain.patches))
    sizes = determinant(domain.patches.evaluate(numbers, [points[None]] * domain.dimension)[1])
    assert (sizes.T * domain.patches.handedness > 0).all()
    if len(domain.interfaces):
        assert mismatches(domain.patches, domain.interfaces)[0].max() < 1e-12 * domain.diameter
    for _ in range(domain.dimension):
        sizes = sizes @ weights
    return sizes


def wall_size(domain, faces):
    return domain.areas(face_rows(faces)).sum()


def region_sizes(domain):
    sizes = patch_sizes(domain)
    assert (sizes > 0).all()
    return {name: sizes[list(patches)].sum() for name, patches in domain.regions.items()}


def random_parts(rng, count, on_grid):
    """Convex parts. On a grid they often touch, coincide and share corners."""

    def numbers(size, low=0):
        return (
            rng.integers(low, 7, size) / 2 if on_grid else rng.uniform(low / 2, 3, size)
        ).tolist()

    parts = []
    for k in range(count):
        (x, y), (a, b) = numbers(2), numbers(2, 1)
        keys = {"name": f"p{k}", "remove": bool(k and rng.random() < 0.3)}
        ends = [(x + a, y), (x, y + b / 2), (x - a, y), (x, y - b / 2)]
        arcs = [{"to": list(end), "center": [x, y], "axes": [a, b / 2]} for end in ends]
        lean = numbers(1)[0] - 1
        shapes = [
            box(x - a / 2, y - b, x + a / 2, y + b, **keys),
            circle(x, y, a, **keys),
            path((x - a, y), (x + a, y), (x + lean, y + b), **keys),
            path(*arcs, **keys),
            path((x - a, y), {"to": [x + a, y], "via": [x, y + min(a, b)]}, **keys),
        ]
        parts.append(shapes[rng.choice(5, p=[0.3, 0.3, 0.2, 0.1, 0.1])])
    return parts


def moved(part, shift, turns):
    """After so many quarter turns about the origin, and a shift."""

    def move(value, key):
        if isinstance(value, dict):
            return {name: move(entry, name) for name, entry in value.items()}
        if key in ("box", "path"):
            return [move(entry, "to") for entry in value]
        if key in ("to", "via", "center"):
            point = complex(*value) * 1j**turns + shift
            return [point.real, point.imag]
        return value[:: (-1) ** turns] if key == "axes" else value

    return move(part, "")


def _outline(part, points):
    """A polygon close to one of the `random_parts`."""
    t = np.linspace(0, 1, points, endpoint=False)
    if "box" in part:
        (a, b), (c, d) = part["box"]
        return np.array([a + 1j * b, c + 1j * b, c + 1j * d, a + 1j * d])
    if "circle" in part:
        return complex(*part["circle"]["center"]) + part["circle"]["radius"] * np.exp(
            2j * np.pi * t
        )
    last = part["path"][-1]
    if "axes" in last:
        a, b = last["axes"]
        return complex(*last["center"]) + a * np.cos(2 * np.pi * t) + 1j * b * np.sin(2 * np.pi * t)
    corners = np.array([complex(*step["to"]) for step in part["path"]])
    if "via" not in last:
        return corners
    half, height = (corners[1] - corners[0]).real / 2, last["via"][1] - corners[0].imag
    radius = (half**2 + height**2) / (2 * height)
    angles = np.linspace(-1, 1, points) * 2 * np.arctan(height / half)
    return complex(*last["via"]) + 1j * radius * (np.exp(1j * angles) - 1)


def scanned_areas(parts, left=-np.inf, lines=4000):
    """What is left of each of the `random_parts` at x > `left`, from lines along y."""
    outlines = [_outline(part, 4096) for part in parts]
    kinks = [p.real if len(p) < 5 else [p.real.min(), p.real.max()] for p in outlines]
    kinks = np.unique(np.concatenate(kinks).clip(left))
    if len(kinks) < 2:
        return {}
    # Between kinks, points crowd toward both ends, where a circle's height is a square root.
    angles = (np.arange(lines) + 0.5) * np.pi / lines
    x = (kinks[:-1, None] + np.diff(kinks)[:, None] * (1 - np.cos(angles)) / 2).ravel()
    widths = np.outer(np.diff(kinks), np.sin(angles) * np.pi / (2 * lines)).ravel()
    spans = []
    for points in outlines:
        points = np.roll(points, -points.real.argmin())
        right = points.real.argmax()
        chains = points[: right + 1], np.append(points[right:], points[0])[::-1]
        spans.append(np.sort([np.interp(x, c.real, c.imag) for c in chains], axis=0))
        spans[-1][:, (x < points.real.min()) | (x > points.real.max())] = 0
    areas = dict.fromkeys((part["name"] for part in parts if not part["remove"]), 0.0)
    for low, high in itertools.pairwise(np.sort(np.concatenate(spans), axis=0)):
        height, middle = high - low, (low + high) / 2
        for part, (bottom, top) in zip(parts[::-1], spans[::-1], strict=True):
            is_in = (bottom < middle) & (middle < top)
            if not part["remove"]:
                areas[part["name"]] += (height * is_in) @ widths
            height = height * ~is_in
    return {name: area for name, area in areas.items() if area > 1e-9}
