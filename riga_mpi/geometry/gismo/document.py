"""The XML tree of a G+Smo file, and the patch in each of its <Geometry> elements."""

import math
import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers.expat import ErrorString

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError
from riga_mpi.geometry.file_knots import checked_knots
from riga_mpi.geometry.knots import Knots
from riga_mpi.text import echo

# G+Smo takes a comment before the declaration, and any text in a comment; XML itself does not.
_IGNORED = re.compile(r"<!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)", re.DOTALL)
_TENSOR = re.compile(r"Tensor(BSpline|Nurbs)([23])")
_HIERARCHICAL = re.compile(r"(Rational)?T?HB?Spline\d", re.IGNORECASE)
# Far beyond what designs use; the work at a point grows with its square.
_HIGHEST_DEGREE = 30
# Of the greatest weight: products of a few must not vanish.
_LEAST_WEIGHT = 1e-30


def parse(text: str) -> Element:
    """The root. Entities can name other files or grow without bound, so none may be declared."""
    text = _IGNORED.sub(lambda ignored: " " + "\n" * ignored[0].count("\n"), text)
    if re.search("<!(DOCTYPE|ENTITY)", text, re.IGNORECASE):
        raise InputError("a G+Smo file has no <!DOCTYPE> or <!ENTITY>; remove the declaration")
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(
            f"line {error.position[0]} is not valid XML ({ErrorString(error.code)}); "
            "is the file damaged or cut short?"
        ) from None


def numbers(element: Element | None, what: str) -> Array:
    """The numbers in an element, which is None if it is missing."""
    if element is None:
        raise InputError(f"{what} are missing; add them, or save the file from G+Smo again")
    if (encoding := element.get("format", "ascii")).lower() != "ascii":
        raise InputError(f"{what} are encoded as {echo(encoding)}; save them as plain text")
    try:
        values = np.array([float(word) for word in (element.text or "").split()])
    except ValueError:
        raise InputError(
            f"{what} must be numbers with a decimal point, separated by spaces"
        ) from None
    if not np.isfinite(values).all():
        raise InputError(f"{what} must be finite")
    return values


def whole(element: Element, attribute: str, what: str, default: str = "") -> int:
    """An attribute that holds a whole number."""
    if not re.fullmatch(r"\s*-?[0-9]{1,9}\s*", text := element.get(attribute, default)):
        raise InputError(f"<{element.tag}> of {what} needs a whole number as its {attribute}")
    return int(text)


def _dimension(geometry: Element, name: str) -> int:
    kind = geometry.get("type", "").strip()
    if found := _TENSOR.fullmatch(kind):
        return int(found[2])
    if _HIERARCHICAL.fullmatch(kind):
        raise InputError(
            f"{name} is a hierarchical spline ({kind}), which is not supported; save it from "
            "G+Smo as tensor-product B-spline patches"
        )
    what = "a curve" if kind in ("BSpline", "Nurbs") else f"of the type {echo(kind)}"
    raise InputError(
        f"{name} is {what}; a cavity needs patches of the types TensorBSpline2, TensorNurbs2, "
        "TensorBSpline3 or TensorNurbs3"
    )


def _knots(geometry: Element, name: str) -> tuple[Knots, ...]:
    dimension, found = _dimension(geometry, name), {}
    for place, basis in enumerate(geometry.iterfind(".//Basis[KnotVector]")):
        vector = basis.findall("KnotVector")[0]
        degree = whole(vector, "degree", name)
        if not 1 <= degree <= _HIGHEST_DEGREE:
            raise InputError(f"{name} has degree {degree}; it must be 1 to {_HIGHEST_DEGREE}")
        values = numbers(vector, f"the knots of {name}")
        found[whole(basis, "index", name, str(place))] = checked_knots(values, degree, name)
    if sorted(found) != list(range(dimension)):
        raise InputError(f"{name} needs one <KnotVector> for each of its {dimension} directions")
    return tuple(found[direction] for direction in range(dimension))


def read_patch(geometry: Element, name: str) -> tuple[tuple[Knots, ...], Array, Array]:
    """The knots, the control points (count, 3) and their weights; u runs fastest."""
    knots = _knots(geometry, name)
    count = math.prod(along.count() for along in knots)
    points = numbers(geometry.find("coefs"), f"the <coefs> of {name}")
    width = whole(geometry.findall("coefs")[0], "geoDim", name)
    if not len(knots) <= width <= 3:
        raise InputError(
            f"{name} has {len(knots)} directions and geoDim = {width}; "
            "a cavity must be a plane region or a volume"
        )
    if len(points) != count * width:
        raise InputError(
            f"the knots of {name} call for {count} control points of {width} coordinates, "
            f"but <coefs> holds {len(points)} numbers"
        )
    weights = np.ones(count)
    if (listed := geometry.find(".//weights")) is not None:
        weights = numbers(listed, f"the <weights> of {name}")
        if len(weights) != count or weights.min() <= _LEAST_WEIGHT * np.abs(weights).max():
            raise InputError(f"{name} needs {count} positive <weights>, one for each control point")
    return knots, np.pad(points.reshape(count, width), [(0, 0), (0, 3 - width)]), weights
