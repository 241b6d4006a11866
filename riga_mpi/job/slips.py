"""What people mean by values that are not TOML, such as .5, 2,5, True and 2.4 GHz."""

import json
import re
import tomllib
from typing import Any

from riga_mpi.job.lookup import checked
from riga_mpi.physics.units import is_unit, number_and_unit

_STRAIGHT = str.maketrans("“”„«»‘’−–", '"""""\'\'--')
_TRUTHS = dict.fromkeys(("true", "yes", "on"), "true") | dict.fromkeys(
    ("false", "no", "off"), "false"
)
_PIECE = re.compile(
    r"""(?P<text>"(?:[^"\\]|\\.)*"? | '[^']*'?)
    | (?P<key>[\w.-]+)\s*(?:=|:(?=\s))
    | (?P<bare>[^\s\[\]{},"'][^\[\]{},]*?)(?=\s*(?:[\[\]{},]|$))""",
    re.VERBOSE,
)
_DECIMAL_COMMA = re.compile(r"(?<![\w.,])(\d+),(\d+)(?![\d.]|,\d)")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?(\s*[^\d,.][^,]*)?")


def parsed(spelling: str) -> Any:
    """The value of TOML text; None if it is none."""
    try:
        return tomllib.loads(f"value = {spelling}")["value"]
    except tomllib.TOMLDecodeError:
        return None


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _is_number(word: str) -> bool:
    return (number_and_unit(word) or (0, "none"))[1] == ""


def _word(word: str) -> str:
    """A lone value without quotes, as TOML."""
    if parsed(word) is not None:
        return word
    if _is_number(word):
        word = re.sub(r"^([+-]?)0+(?=\d)", r"\1", re.sub("[dD]", "e", word))
        return re.sub(r"\.(?!\d)", ".0", re.sub(r"(?<!\d)\.", "0.", word))
    return _TRUTHS.get(word.lower().strip(".")) or _quoted(word.replace("\\", "/"))


def _piece(found: re.Match[str]) -> str:
    if found["key"]:
        return f"{found['key']} ="
    if found["bare"]:
        return _word(found["bare"])
    text = found["text"]
    if len(text) == 1 or text[-1] != text[0]:
        text += text[0]
    return text if parsed(text) is not None else re.sub(r"\\+", "/", text)


def _pieces(text: str) -> str:
    return re.sub(r",\s*}", " }", _PIECE.sub(_piece, text))


def _bracketed(text: str) -> list[str]:
    """Of a list or a table, or of one line of it."""
    if ";" in text:
        return [_pieces(re.sub(r"\s*;\s*", ", ", _DECIMAL_COMMA.sub(r"\1.\2", text)))]
    if "," not in text and all(map(_is_number, words := text.strip("[]").split())):
        return [_pieces(f"[{', '.join(words)}]" if text.startswith("[") else text)]
    # No entry of a list starts with 0 and goes on, and one of a table starts with its key.
    if re.search(r"\d,0\d", text):
        return [_pieces(_DECIMAL_COMMA.sub(r"\1.\2", text))]
    text = re.sub(r"(=\s*[+-]?\d+),(?=\d)", r"\1.", text)
    return [_pieces(text), *([_pieces(_DECIMAL_COMMA.sub(r"\1.\2", text))] if ", " in text else [])]


def _with_commas(text: str) -> list[str]:
    """Of one number, or of a list without its brackets."""
    numbers = [_DECIMAL_COMMA.sub(r"\1.\2", text)]
    if _THOUSANDS.fullmatch(text):
        numbers.append(text.replace(",", ""))
    found = [_word(number) for number in numbers if "," not in number]
    entries = [entry.strip() for entry in text.split(",")]
    quantities = filter(None, map(number_and_unit, entries))
    # In 1,2 GHz the unit may be meant for both.
    if len({bool(unit) for number, unit in quantities if number}) < 2:
        found += [] if re.search(r"\d,0\d", text) else [_pieces(f"[{', '.join(entries)}]")]
    return found


def spellings(text: str, inside_list: bool = False) -> list[str]:
    """Each thing that a value may mean, as TOML where that can be told."""
    text = text.translate(_STRAIGHT).strip()
    if text.startswith("(") and text.endswith(")") and "," in text:
        text = f"[{text[1:-1]}]"
    shared = re.fullmatch(r"\[([^\[\]]*)\]\s*(\S.*)", text)
    if shared and is_unit(shared[2]) and all(map(_is_number, entries := shared[1].split(","))):
        return [f"[{', '.join(_quoted(f'{entry.strip()} {shared[2]}') for entry in entries)}]"]
    if inside_list or text.startswith(("[", "{")):
        return list(dict.fromkeys(_bracketed(text)))
    if "," in re.sub(r"\"[^\"]*\"|'[^']*'", "", text):
        return _with_commas(text)
    return [_pieces(text) if text.startswith(("'", '"')) else _word(text)] if text else []


def fitting(text: str, kind: Any) -> list[str]:
    """The spellings of a value that a key of this type takes, one for each meaning."""
    for candidates in (spellings(text), [_quoted(text.strip())]):
        meanings = {
            repr(held): spelling
            for spelling in candidates
            if (value := parsed(spelling)) is not None
            and (held := checked(kind, value)) is not None
        }
        if meanings:
            return list(meanings.values())
    return []
