"""Text files as people save them."""

import codecs
import json
import re
import reprlib
from pathlib import Path
from typing import Any

from riga_mpi import limits
from riga_mpi.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TOML_LIMIT = (limits.MOST_TOML_BYTES, "use fewer materials or shorter lists")
# By the name that a file has in messages: its most bytes, and the mend.
_SIZE_LIMITS = {
    "the job file": _TOML_LIMIT,
    "the study file": _TOML_LIMIT,
    "the site profile": (limits.MOST_TOML_BYTES, "shorten it"),
    "the geometry file": (limits.MOST_GEOMETRY_BYTES, "save it unrefined, and set mesh.elements"),
}
_LINE_LIMITS = {"the geometry file": limits.MOST_GEOMETRY_LINES}
# Of users' text in a message: about a line.
_LONGEST_ECHO = 120


def read_bytes(path: Path, what: str) -> bytes:
    """The contents of a file. `what` names it and sets its limits."""
    most, mend = _SIZE_LIMITS.get(what, (limits.MOST_OTHER_BYTES, "split it"))
    data = bytearray()
    try:
        with path.open("rb", buffering=0) as file:
            # Pipes and devices state no size, and may never end.
            stated = path.stat().st_size
            while max(stated, len(data)) <= most:
                if not (chunk := file.read(limits.MIB)):
                    return bytes(data)
                data += chunk
    except OSError as error:
        # In double quotes, TOML takes the \n of meshes\new.msh for a line break.
        is_windows = re.search(r"[\\\b\t\n\f\r]", str(path))
        check = "write the path with / between its folders" if is_windows else "check the path"
        raise InputError(f"cannot read {what} {path}: {error.strerror}; {check}") from None
    raise InputError(
        f"{what} {path} is larger than the limit of {amount(most)}; check the path, or {mend}"
    )


def _decode_line(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every legacy code page; only names and units differ.
        return line.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if data.count(0) > len(data) // 4:
        return data.decode("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        if len(data) > limits.MOST_TOML_BYTES:  # no job, and too long to go through by line
            return _decode_line(data)
        # One stray byte in a comment must not garble the µ and Ω of the other lines.
        return "".join(map(_decode_line, data.splitlines(keepends=True)))


def read_text(path: Path, what: str) -> str:
    """The text of a file with plain line ends and spaces. `what` names it and sets its limits."""
    return decode_text(read_bytes(path, what), path, what)


def decode_text(data: bytes, path: Path, what: str) -> str:
    """As `read_text`, of a file whose bytes are at hand."""
    try:
        text = _decode(data)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{what} {path} is not a text file; check the path")
    text = text.replace("\ufeff", "").replace("\u00a0", " ").rstrip("\x1a")
    # Without the look-behind, a run of carriage returns takes quadratic time.
    text = re.sub(r"(?<!\r)\r+\n", "\n", text).replace("\r", "\n")
    if what in _LINE_LIMITS and text.count("\n") > _LINE_LIMITS[what]:
        raise InputError(
            f"{what} {path} has more lines than the limit of {_LINE_LIMITS[what]:,}; check the path"
        )
    return text


def shortened(text: str) -> str:
    """Users' text for a message, without its middle if it is long."""
    half = _LONGEST_ECHO // 2
    return text if len(text) <= _LONGEST_ECHO else f"{text[:half]}...{text[-half:]}"


def echo(value: Any) -> str:
    """A short `repr` of a value of any size."""
    brief = reprlib.Repr()
    brief.maxlevel, brief.maxstring, brief.maxother = 3, _LONGEST_ECHO, _LONGEST_ECHO
    return shortened(brief.repr(value))


def csv_cell(value: Any) -> Any:
    """Keep a spreadsheet from taking users' text for a formula."""
    if isinstance(value, str) and value.lstrip()[:1] in ("=", "+", "-", "@"):
        return "'" + value
    return json.dumps(value) if isinstance(value, list | dict) else value


def frequency_unit(hertz: float) -> tuple[float, str]:
    """The unit that suits a frequency, in Hz, and its name."""
    power = sum(hertz >= 1000.0**k for k in range(1, 5))
    return 1000.0**power, ("Hz", "kHz", "MHz", "GHz", "THz")[power]


def amount(size_in_bytes: float) -> str:
    """A memory size for people."""
    if size_in_bytes < 2**30:
        return f"{size_in_bytes / 2**20:.0f} MiB"
    return f"{size_in_bytes / 2**30:,.1f} GiB"
