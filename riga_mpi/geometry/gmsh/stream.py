"""The sections of a Gmsh file, and the numbers in them, as text or binary."""

import re
from collections.abc import Iterator
from typing import Literal

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError
from riga_mpi.text import echo

Number = Literal["int", "size", "real"]

SAVE_AGAIN = "save it again with `gmsh FILE -save -format msh41 -o NEW.msh`"
_HEADER = re.compile(rb"\$MeshFormat\s+(\d[\d.]{0,8})[ \t]+([01])[ \t]+(\d{1,2})[ \t\r]*\n", re.I)
_SECTION = re.compile(rb"^[ \t]*\$(\w{1,40})[ \t\r]*\n", re.MULTILINE)
_COUNT = re.compile(rb"[ \t]*(\d{1,18})[ \t\r]*\n")
# Text is read as doubles, which hold whole numbers up to this.
_LARGEST_WHOLE = 2**53


def is_binary(data: bytes) -> bool:
    """Whether these are the bytes of a binary Gmsh file."""
    header = _HEADER.search(data)
    return bool(header and header[2] == b"1")


def damaged(section: str, cause: str) -> InputError:
    return InputError(f"${section} {cause}: the file is damaged or cut short; export it again")


class Numbers:
    """The numbers of one section, taken in turn. `types` is None in a text file."""

    def __init__(self, name: str, body: bytes, types: dict[Number, np.dtype] | None) -> None:
        self.name, self.is_binary = name, types is not None
        self._body, self._types, self._at = body, types, 0
        self._words = np.empty(0) if types else self._parsed(body.split())

    def _parsed(self, words: list[bytes]) -> Array:
        try:
            return np.fromiter(map(float, words), float, len(words))
        except ValueError:
            for word in words:
                try:
                    float(word)
                except ValueError:
                    found = echo(word.decode(errors="replace"))
                    raise InputError(
                        f"${self.name} holds {found}, which is no number; write numbers with a "
                        "decimal point, or export the mesh again"
                    ) from None
            raise

    def left(self, kind: Number) -> int:
        """How many more numbers of a kind the section has room for."""
        if self._types:
            return (len(self._body) - self._at) // self._types[kind].itemsize
        return len(self._words) - self._at

    def _need(self, count: int, room: int) -> None:
        if not 0 <= count <= room:
            raise damaged(self.name, "holds fewer entries than it announces")

    def _converted(self, values: Array, kind: Number) -> Array:
        if kind == "real":
            return values.astype(float)
        if not self._types and not (np.abs(values) <= _LARGEST_WHOLE).all():
            raise damaged(self.name, "holds a tag or count that is out of range")
        whole = values.astype(np.int64)
        if not self._types and (whole != values).any():
            raise damaged(self.name, "holds a fraction in the place of a tag or count")
        return whole

    def peek(self, kind: Number, count: int) -> Array:
        """The next numbers, which stay to be taken."""
        self._need(count, self.left(kind))
        if self._types:
            values = np.frombuffer(self._body, self._types[kind], count, self._at)
        else:
            values = self._words[self._at : self._at + count]
        return self._converted(values, kind)

    def take(self, kind: Number, count: int) -> Array:
        values = self.peek(kind, count)
        self._at += count * (self._types[kind].itemsize if self._types else 1)
        return values

    def one(self, kind: Number) -> int:
        return int(self.take(kind, 1)[0])

    def count(self) -> int:
        """The count that opens a section of version 2, which is text in either kind of file."""
        if not self._types:
            return self.one("size")
        if not (line := _COUNT.match(self._body, self._at)):
            raise damaged(self.name, "does not start with its count")
        self._at = line.end()
        return int(line[1])

    def tagged_points(self, count: int) -> tuple[Array, Array]:
        """The tags and coordinates of records that hold one tag and three coordinates."""
        if not self._types:
            rows = self.take("real", 4 * count).reshape(count, 4)
            return self._converted(rows[:, 0], "int"), rows[:, 1:]
        record = np.dtype([("tag", self._types["int"]), ("point", self._types["real"], 3)])
        self._need(count * record.itemsize, len(self._body) - self._at)
        records = np.frombuffer(self._body, record, count, self._at)
        self._at += records.nbytes
        return records["tag"].astype(np.int64), records["point"].astype(float)

    def finish(self) -> None:
        if self._body[self._at :].strip() if self._types else self.left("int"):
            raise damaged(self.name, "holds more entries than it announces")


class Stream:
    """A file of version 2.2 or 4.1, whose `version` is 2 or 4."""

    def __init__(self, data: bytes) -> None:
        if not (header := _HEADER.search(data)):
            raise InputError(
                "this is no Gmsh mesh, since it has no whole $MeshFormat section; "
                "check the path, or export the mesh from Gmsh again"
            )
        version, size = header[1].decode(), int(header[3])
        if version not in ("2", "2.0", "2.1", "2.2", "4.1"):
            raise InputError(
                f"Gmsh's format {version} is not supported, only 2.2 and 4.1; {SAVE_AGAIN}"
            )
        self.version, self._data = int(version[0]), data
        self._types: dict[Number, np.dtype] | None = None
        if header[2] == b"1":
            one = data[header.end() : header.end() + 4]
            order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(one)
            if order is None or size not in (4, 8):
                raise damaged("MeshFormat", "gives no known byte order and size of numbers")
            self._types = {
                "int": np.dtype(f"{order}i4"),
                "size": np.dtype(f"{order}u{size}"),
                "real": np.dtype(f"{order}f{size if self.version == 2 else 8}"),
            }

    def sections(self) -> Iterator[tuple[str, bytes]]:
        """The name and the body of each."""
        at, lowered = 0, self._data.lower()
        while start := _SECTION.search(self._data, at):
            name = start[1].decode()
            at = lowered.find(b"$end" + start[1].lower(), start.end())
            if at < 0:
                raise damaged(name, f"has no $End{name}")
            yield name, self._data[start.end() : at]
            at += 1

    def numbers(self, name: str, body: bytes) -> Numbers:
        return Numbers(name, body, self._types)
