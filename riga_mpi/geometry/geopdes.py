"""The reader of GeoPDEs' text geometry files, versions 0.6, 0.7 and 2.1."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError
from riga_mpi.geometry.domain import Domain, Face, Interface, all_faces
from riga_mpi.geometry.file_knots import checked_knots
from riga_mpi.geometry.folds import check_unfolded
from riga_mpi.geometry.knots import Knots
from riga_mpi.geometry.matching import find_interface, mismatch
from riga_mpi.geometry.nurbs import Patch
from riga_mpi.text import read_text

_VERSION = re.compile(r"#[^#\n]*?nurbs\s+(?:mesh|geometry)\s+v\.?\s*(\d+\.\d+)", re.IGNORECASE)
_NUMBER_START = re.compile(r"[-+]?(\.?\d|(nan|inf)\b)", re.IGNORECASE)


class _Records:
    """The lines of a file that are neither blank nor comments, read in turn."""

    def __init__(self, path: Path, text: str) -> None:
        lines = (line.partition("#")[0].strip() for line in text.split("\n"))
        self._left = [(k, line) for k, line in enumerate(lines, start=1) if line][::-1]
        self._path = path
        self._line = 1

    def error(self, message: str) -> InputError:
        return InputError(f"{self._path}, line {self._line}: {message}")

    def exhausted(self) -> bool:
        return not self._left

    def name(self) -> str:
        """The next line if it is a name rather than numbers."""
        if self._left and not _NUMBER_START.match(self._left[-1][1]):
            self._line, name = self._left.pop()
            return name
        return ""

    def numbers(self, what: str, count: int | None = None) -> Array:
        if not self._left:
            raise self.error(f"the file ends before {what}; is it cut short?")
        self._line, line = self._left.pop()
        try:
            values = np.array([float(word) for word in line.lower().replace("d", "e").split()])
        except ValueError:
            raise self.error(
                f"expected {what}, found {line[:40]!r}; write numbers with a decimal point, "
                "separated by spaces"
            ) from None
        if count is not None and len(values) != count:
            raise self.error(f"expected {count} numbers for {what}, found {len(values)}")
        if not np.isfinite(values).all():
            raise self.error(f"{what} must be finite")
        return values

    def integers(self, what: str, count: int | None = None) -> list[int]:
        values = self.numbers(what, count)
        if (values != values.round()).any():
            raise self.error(f"{what} must be whole numbers")
        return [int(value) for value in values]

    def face(self, what: str, patches: list[Patch]) -> Face:
        patch, side = self.integers(f"the patch and side of {what}", 2)
        if not (1 <= patch <= len(patches) and 1 <= side <= 2 * patches[0].dimension):
            raise self.error(f"{what} names patch {patch} side {side}, which does not exist")
        return Face(patch - 1, *divmod(side - 1, 2))


def _read_header(records: _Records, version: str | None) -> tuple[int, int, int, int]:
    """Dimension, and the counts of patches, interfaces and subdomains."""
    header = records.integers("the dimension and the number of patches")
    if version not in (None, "0.6", "0.7", "2.1"):
        raise records.error(f"format version {version} is unknown; save it as 0.6, 0.7 or 2.1")
    # Without the version comment, five numbers can only be 2.1.
    if version == "2.1" or (version is None and len(header) == 5):
        if len(header) > 1 and header[1] != header[0]:
            raise records.error(
                f"this is a {header[0]}D surface or curve in {header[1]}D space; "
                "a cavity must be a plane region or a volume"
            )
        del header[1:2]
    if not 2 <= len(header) <= 4 or header[0] not in (2, 3) or header[1] < 1 or min(header) < 0:
        raise records.error(
            "the first record must give dimension 2 or 3 and at least one patch; "
            "check it against the version in the comment '# nurbs mesh v.2.1'"
        )
    dimension, patches, interfaces, subdomains = [*header, 0, 0][:4]
    return dimension, patches, interfaces, subdomains


def _read_knots(records: _Records, name: str, degree: int, count: int) -> Knots:
    values = records.numbers(f"the knots of {name}", count + degree + 1)
    try:
        return checked_knots(values, degree, name)
    except InputError as error:
        raise records.error(str(error)) from None


def _read_patch(records: _Records, name: str, dimension: int) -> Patch:
    records.name()
    degrees = records.integers(f"the degrees of {name}", dimension)
    counts = records.integers(f"the control-point counts of {name}", dimension)
    if any(not 1 <= degree < count for degree, count in zip(degrees, counts, strict=True)):
        raise records.error(f"{name} needs degrees from 1, and more control points than that")
    knots = tuple(_read_knots(records, name, *pair) for pair in zip(degrees, counts, strict=True))
    total = int(np.prod(counts))
    rows = [
        records.numbers(f"the {axis} coordinates of {name}", total) for axis in "xyz"[:dimension]
    ]
    rows.append(records.numbers(f"the weights of {name}", total))
    if (rows[-1] <= 0).any():
        raise records.error(f"the weights of {name} must be positive")
    return Patch(knots, np.stack([row.reshape(counts, order="F") for row in rows], axis=-1))


def _orientation_record(interface: Interface) -> str:
    swap = [-1 if interface.axes[0] > interface.axes[1] else 1] if len(interface.axes) > 1 else []
    return " ".join(map(str, swap + [-1 if flipped else 1 for flipped in interface.flips]))


def _read_interface(records: _Records, name: str, patches: list[Patch]) -> Interface:
    records.name()
    first, second = records.face(name, patches), records.face(name, patches)
    axes = second.tangents(patches[0].dimension)
    signs = records.integers(f"the orientation of {name}", 2 * len(axes) - 1)
    if any(abs(sign) != 1 for sign in signs):
        raise records.error(f"the orientation of {name} must be made of 1 and -1")
    flips = tuple(sign < 0 for sign in signs[-len(axes) :])
    interface = Interface(first, second, axes[:: signs[0]], flips)
    gap, allowed = mismatch(patches, interface)
    if gap > allowed:
        actual = find_interface(patches, first, second)
        mend = (
            f"they match with the orientation '{_orientation_record(actual)}'"
            if actual
            else "both must have the same shape and parametrization"
        )
        raise records.error(
            f"{name} is non-matching: {first} and {second} differ by a gap of up to {gap:.3g} "
            f"in the file's units, where {allowed:.2g} is allowed; {mend}"
        )
    return interface


def _read_boundaries(records: _Records, patches: list[Patch]) -> dict[str, tuple[Face, ...]]:
    sides: dict[str, tuple[Face, ...]] = {}
    while not records.exhausted():
        number = str(len(sides) + 1)
        records.name()
        (count,) = records.integers(f"the side count of boundary {number}", 1)
        sides[number] = tuple(records.face(f"boundary {number}", patches) for _ in range(count))
    return sides


def read_geopdes(path: Path) -> Domain:
    """The domain of a file, in its own units; docs/geometry.md describes the records.

    Sides are named by the file's boundary numbers or, in a lone patch, by its side numbers.
    """
    text = read_text(path, "the geometry file")
    version = _VERSION.search(text)
    records = _Records(path, text)
    dimension, patch_count, interface_count, subdomain_count = _read_header(
        records, version[1] if version else None
    )
    patches = [_read_patch(records, f"patch {k + 1}", dimension) for k in range(patch_count)]
    for number, patch in enumerate(patches, start=1):
        check_unfolded(patch, f"{path}: patch {number}")
    interfaces = [
        _read_interface(records, f"interface {k + 1}", patches) for k in range(interface_count)
    ]
    for number in range(subdomain_count):
        records.name()
        records.integers(f"the patches of subdomain {number + 1}")
    sides = _read_boundaries(records, patches)

    joined = Counter(face for interface in interfaces for face in interface[:2])
    named = {face for faces in sides.values() for face in faces}
    for face in joined:
        if joined[face] > 1 or face in named:
            raise InputError(f"{path}: {face} is in an interface and is listed again; keep one")
    if not sides and patch_count == 1:
        faces = enumerate(all_faces(patches), start=1)
        sides = {str(number): (face,) for number, face in faces if face not in joined}
    return Domain(tuple(patches), tuple(interfaces), sides)
