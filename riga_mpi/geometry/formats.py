"""Geometry files: which reader takes which."""

import contextlib
import hashlib
import re
from collections.abc import Callable
from pathlib import Path

from riga_mpi.errors import InputError
from riga_mpi.geometry import foreign
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.geopdes import read_geopdes
from riga_mpi.geometry.gmsh.stream import is_binary
from riga_mpi.text import decode_text, read_bytes

_WHAT = "the geometry file"
# Enough to pass the comments before a format's first words.
_HEAD_BYTES = 4096


# These two are imported on use, since most jobs need neither.
def _read_gmsh(path: Path) -> Domain:
    from riga_mpi.geometry.gmsh.reader import read_gmsh

    return read_gmsh(path)


def _read_gismo(path: Path) -> Domain:
    from riga_mpi.geometry.gismo.reader import read_gismo

    return read_gismo(path)


# By suffix, in lower case. A reader raises InputError, naming the file, the place and the mend.
READERS: dict[str, Callable[[Path], Domain]] = {
    ".txt": read_geopdes,
    ".msh": _read_gmsh,
    ".xml": _read_gismo,
}
# What a file of each of those starts with, whatever its name.
_SIGNATURES = {
    ".msh": re.compile(rb"\s*\$(MeshFormat|Comments)", re.IGNORECASE),
    ".xml": re.compile(rb"\s*<(\?xml|xml|!--)"),
    ".txt": re.compile(rb"\s*(#[^\n]*\n\s*)*[23][ \t]+\d+[ \t\d]*(#|\r|\n)"),
}


def _head(path: Path) -> bytes:
    """The first bytes without a byte-order mark; none of a pipe, which can be read only once."""
    # If the file cannot be read, its reader will say why.
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                head = file.read(_HEAD_BYTES)
            # Without its zeros, UTF-16 is plain text as far as a signature goes.
            return head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")
    return b""


def _suffix(path: Path, head: bytes) -> str:
    """The suffix that the file's content calls for, or else its own."""
    if path.suffix.lower() in READERS.keys() - _SIGNATURES:
        return path.suffix.lower()
    known = (suffix for suffix, signature in _SIGNATURES.items() if signature.match(head))
    return next(known, path.suffix.lower())


def read_geometry(path: Path, scale: float) -> Domain:
    """The domain in metres, given the metres per unit of the file."""
    head = _head(path)
    if other := foreign.by_content(head):
        raise InputError(f"{path} {other.refusal}")
    suffix = _suffix(path, head)
    try:
        # GeoPDEs' files have no suffix of their own, so its reader takes any that is not listed.
        return READERS.get(suffix, read_geopdes)(path).scaled(scale)
    except InputError:
        if path.is_file() and (other := foreign.by_suffix(suffix)):
            raise InputError(f"{path} {other.refusal}") from None
        raise


def fingerprint(path: Path) -> str:
    """Changes with a geometry file's content, but not with the way that its text was saved."""
    data = read_bytes(path, _WHAT)
    return hashlib.sha256(data).hexdigest() if is_binary(data) else decode_text(data, path, _WHAT)
