"""The values of --set, as people type them and as the shell hands them over."""

import re
from collections.abc import Iterable
from typing import Any

from riga_mpi.errors import InputError
from riga_mpi.job.bounds import key_parts
from riga_mpi.job.lookup import checked, type_at
from riga_mpi.job.schema import Job
from riga_mpi.job.slips import fitting, parsed, spellings
from riga_mpi.limits import LONGEST_VALUE
from riga_mpi.physics.units import is_unit
from riga_mpi.text import shortened


def _goes_on(setting: str, word: str) -> bool:
    """Whether the shell has split a word off the end of a setting."""
    if len(re.findall(r"[\[{]", setting)) > len(re.findall(r"[\]}]", setting)):
        return not re.match(r"\w+\.[\w.\[\]]+=", word)
    after_number = re.search(r"[\d.ij)\]]$", setting) and is_unit(word.partition(",")[0])
    return "=" not in word and bool(after_number or setting.endswith(","))


def rejoined(words: Iterable[str]) -> list[str]:
    """The settings, although the shell splits solve.target=2.4 GHz in two."""
    settings: list[str] = []
    for word in words:
        if settings and len(settings[-1]) < LONGEST_VALUE and _goes_on(settings[-1], word):
            settings[-1] += f" {word}"
        else:
            settings.append(word)
    return settings


def value_of(name: str, text: str) -> Any:
    """What is not TOML is read in the one way that suits its key, or else taken as text."""
    if (value := parsed(text)) is not None:
        return value
    kind, text = type_at(Job, key_parts(name)), text.strip()
    if kind is None or checked(kind, text) == text:
        return text
    meanings = fitting(text, kind)
    if len(meanings) > 1:
        choices = "  or  ".join(f"'{name}={shortened(meaning)}'" for meaning in meanings)
        raise InputError(f"--set {name}={shortened(text)} has two meanings; write  {choices}")
    if not meanings and text.startswith(("[", "{")):
        # The schema can then name the entry at fault.
        meanings = [spelling for spelling in spellings(text) if parsed(spelling) is not None]
    return parsed(meanings[0]) if meanings else text
