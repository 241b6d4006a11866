"""The files of finished slices."""

import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path

import h5py
import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.errors import RigaError
from riga_mpi.physics.sectors import WHOLE, Sector
from riga_mpi.results.files import AtomicFile, DamagedFileError, open_hdf5, stamp
from riga_mpi.search.slices import Slice
from riga_mpi.splines.space import Space

# In a result, the row of a mode that was found but not asked for.
NOT_SAVED = -2
SLICE_FORMAT = "riga-mpi slice"
COEFFICIENTS = "modes/coefficients"


def _summary(done: Slice, checksums: Array) -> int:
    numbers = np.array(
        [done.shift, done.center, done.radius, *done.sector * (done.sector != WHOLE)]
    )
    return zlib.crc32(
        b"".join(a.tobytes() for a in (numbers, done.values, done.errors, done.rows, checksums))
    )


def _checksum(coefficients: Array) -> int:
    """Runs at memory speed, unlike a CRC, and sees lost and overwritten blocks."""
    return int(coefficients.view(np.uint64).sum())


@dataclass(frozen=True, eq=False)
class Placing:
    """Where the coefficients of a `sector`, solved in its `own` space, lie in the `stored` one."""

    sector: Sector
    own: Space
    stored: Space

    @cached_property
    def _places(self) -> Array:
        return self.own.places_in(self.stored)

    def placed(self, coefficients: Array) -> Array:
        if len(coefficients) == self.stored.stored_size:
            return coefficients
        whole = np.zeros(self.stored.stored_size, dtype=complex)
        whole[self._places] = coefficients
        return whole


class SliceWriter:
    """Takes vectors one at a time. A write error waits for `commit`, so ranks stay in step."""

    def __init__(self, path: Path, placing: Placing, problem: str) -> None:
        self._file, self._placing = AtomicFile(path), placing
        self._size = size = placing.stored.stored_size
        self._checksums: list[int] = []
        self._error: RigaError | None = None
        with self._deferring():
            stamp(self._file.open(), SLICE_FORMAT)
            self._file.open().attrs["problem"] = problem
            self._dataset = self._file.open().create_dataset(
                COEFFICIENTS,
                (0, size),
                complex,
                maxshape=(None, size),
                chunks=(1, min(size, 2**26)),
            )

    @contextmanager
    def _deferring(self) -> Iterator[None]:
        try:
            with self._file.guarded():
                yield
        except RigaError as error:
            self._error = error

    def add(self, coefficients: Array) -> None:
        """Append one mode's coefficients, given in its sector's space."""
        if self._error:
            return
        coefficients = self._placing.placed(coefficients)
        with self._deferring():
            row, (_, chunk) = len(self._checksums), self._dataset.chunks
            self._dataset.id.set_extent((row + 1, self._size))
            if chunk == self._size:
                # Past the chunk cache and the selections, which cost more than the writing.
                self._dataset.id.write_direct_chunk((row, 0), coefficients.view(np.uint8))
            else:
                self._dataset[row] = coefficients
            self._checksums.append(_checksum(coefficients))

    def commit(self, done: Slice) -> Slice:
        """Write the slice's values and finish the file; returns it with its path and sector."""
        if self._error:
            raise self._error
        done = replace(done, path=self._file.path, sector=self._placing.sector)
        with self._file.guarded():
            file, checksums = self._file.open(), np.array(self._checksums, dtype=np.uint64)
            file.attrs.update(shift=done.shift, center=done.center, radius=done.radius)
            file.attrs["sector"] = np.array(done.sector, dtype=int)
            file.attrs.update(crowded=int(done.crowded), checksum=_summary(done, checksums))
            file.update(values=done.values, errors=done.errors, rows=done.rows, checksums=checksums)
            # Checksums find what a crash of the node loses, so a slice need not wait for the disk.
            self._file.commit(durable=False)
        return done

    def discard(self) -> None:
        self._file.discard()


def read_vectors(places: Sequence[tuple[Path, int]]) -> Iterator[Array]:
    """The coefficients in each (file, row) of slices or results, one at a time."""
    for path, own in groupby(places, key=lambda place: place[0]):
        with h5py.File(path, "r", locking=False) as file:
            dataset = file[COEFFICIENTS]
            yield from (dataset[row] for _, row in own)


def read_slice(path: Path, check_vectors: bool) -> tuple[Slice, str] | None:
    """The slice and the digest of its problem; None if the file is damaged."""
    try:
        with open_hdf5(path, SLICE_FORMAT) as file:
            shift, center, radius = (file.attrs[name] for name in ("shift", "center", "radius"))
            values, errors, vector_rows = (file[name][()] for name in ("values", "errors", "rows"))
            done = Slice(
                complex(shift),
                complex(center),
                float(radius),
                bool(file.attrs["crowded"]),
                values,
                errors,
                vector_rows,
                path,
                Sector.of(*file.attrs.get("sector", WHOLE)),
            )
            checksums = file["checksums"][()]
            rows = enumerate(checksums if check_vectors else ())
            intact = all(
                _checksum(file[COEFFICIENTS][row]) == int(checksum) for row, checksum in rows
            )
            intact = intact and file.attrs["checksum"] == _summary(done, checksums)
            return (done, str(file.attrs["problem"])) if intact else None
    except DamagedFileError:
        return None
