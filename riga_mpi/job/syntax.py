"""The message for a file that is not TOML: the line, and how to write it."""

import re
import tomllib

from riga_mpi.job.lookup import entry_in, table_in, type_at
from riga_mpi.job.slips import fitting, parsed, spellings
from riga_mpi.job.tables import Table
from riga_mpi.text import shortened

# A longer line was not typed, and would fill the screen.
_LONGEST_LINE = 300
_HEADER = re.compile(r"\s*\[\[?\s*([A-Za-z][\w. ]*?)\s*\]\]?\s*(#.*)?")
_ASSIGNMENT = re.compile(r"""\s*((?:[\w.-]|"[^"]*")+)\s*(?:==?|:=?)\s*(.*)""")
_COMMENT = re.compile(r"""("[^"]*"|'[^']*'|“[^”]*”)|#.*|(?:^|\s)(?://|%|!).*""")
_VALUES = (
    'a value is a number such as 0.5, text in quotes such as "10 mm", true, false, or a list '
    "such as [1, 2]; TOML does no arithmetic"
)
# By the start of the parser's reason.
_ADVICE = {
    "Cannot overwrite": "this key or table is there already; remove one",
    "Duplicate inline": "this key is there already; remove one",
    "Unclosed array": "a comma or a closing ] is missing here, or on the line before",
    "Unclosed inline": "write all of a { ... } on one line, with commas between its keys",
    "Invalid initial": "write all of a { ... } on one line, and each key as name = value",
    "Expected '='": "write name = value, with _ for spaces in a name; a comment starts with #",
    "Expected ']": "close the table's name, as in [mesh] or [[material]]",
    "Invalid statement": "write name = value, or a [table]; a comment starts with #",
    "Unterminated": "close the quotes",
}


def _failing_line(text: str, error: tomllib.TOMLDecodeError) -> int:
    place = re.search(r"\(at line (\d+), column \d+\)$", str(error))
    return int(place[1]) if place else text.rstrip().count("\n") + 1


def _gets_past(lines: list[str], number: int, mended: str) -> bool:
    """Whether the parser goes beyond a line once it is mended."""
    text = "\n".join([*lines[: number - 1], mended, *lines[number:]])
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        return _failing_line(text, error) > number
    return True


def _table_above(lines: list[str], number: int) -> list[str]:
    header = next(filter(None, map(_HEADER.fullmatch, reversed(lines[:number]))), None)
    return header[1].lower().replace(" ", "").split(".") if header else []


def _rewritten(lines: list[str], number: int, root: type[Table]) -> list[str]:
    """The lines that may have been meant. A known key is offered only values that it takes."""
    line = _COMMENT.sub(lambda found: found[1] or "", lines[number - 1]).strip()
    if not line:
        return [f"# {lines[number - 1].strip().lstrip('/%! ')}"]
    if not (assignment := _ASSIGNMENT.fullmatch(line)):
        return spellings(line, inside_list=True)
    name, value = assignment.groups()
    is_open = value.count("[") > value.count("]")
    value = value if is_open else value.rstrip(";, ")
    kind = type_at(root, [*_table_above(lines, number), *name.lower().split(".")])
    found = spellings(value)
    # A table may have other faults than this one, and an open list goes on below.
    if kind is not None and not table_in(kind) and not is_open:
        found = fitting(value, kind) if value else []
    return [f"{name} = {spelling}" for spelling in found if is_open or parsed(spelling) is not None]


def _advice(reason: str, lines: list[str], number: int, root: type[Table]) -> str:
    if len(lines[number - 1]) <= _LONGEST_LINE:
        mended = [new for new in _rewritten(lines, number, root) if _gets_past(lines, number, new)]
        if mended:
            return "write  " + "  or  ".join(mended)
    if _HEADER.fullmatch(lines[number - 1]) and reason.startswith("Cannot"):
        table = _table_above(lines, number)
        if entry_in(type_at(root, table)):
            return f"start each entry with [[{'.'.join(table)}]], in double brackets"
        return "this table is there already; put all its keys in one place"
    return next((text for start, text in _ADVICE.items() if reason.startswith(start)), _VALUES)


def syntax_fault(text: str, error: tomllib.TOMLDecodeError, root: type[Table]) -> str:
    """The parser's reason, the line, and the mend, in a file with the keys of `root`."""
    lines, number = text.split("\n"), _failing_line(text, error)
    reason = str(error).replace("at end of document", f"at line {number}, the end")
    line = lines[number - 1].strip()
    shown = line if len(line) <= _LONGEST_LINE else shortened(line)
    parts = (shortened(reason), f"{number} | {shown}", _advice(reason, lines, number, root))
    return "\n  ".join("".join(c if c.isprintable() else " " for c in part) for part in parts)
