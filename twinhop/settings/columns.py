"""The setting `columns`: which heading of the user's table is which column of ours."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from twinhop.settings import values
from twinhop.tables.chosen import Choice, Choices
from twinhop.tables.columns import words

EXAMPLE = "name=POLE_ID,latitude=YCOORD"
_MOST = 32
_BETWEEN = re.compile(r"[,;](?=\s*[\w-]+\s*=|\s*\Z)")  # a heading may have a comma of its own


def _entry(text: str) -> str:
    ours, _, theirs = text.partition("=")
    if not (words(ours) and theirs.strip()):
        raise ValueError(f"expected our name and your heading for each column, as in {EXAMPLE}")
    return f"{'_'.join(words(ours))}={theirs.strip()}"


def read_columns(value: Any) -> tuple[str, ...]:
    """From a dict, a list or one text.

    >>> read_columns("Name = Pole, no., height-ft=HT"), read_columns({"name": "ID"})
    (('name=Pole, no.', 'height_ft=HT'), ('name=ID',))
    """
    if isinstance(value, Mapping):
        value = [f"{values.text(ours)}={values.text(theirs)}" for ours, theirs in value.items()]
    texts = [values.text(value)] if isinstance(value, str) else values.several(values.text)(value)
    entries = tuple(_entry(part) for text in texts for part in _BETWEEN.split(text) if part.strip())
    if len(entries) > _MOST:
        raise ValueError(f"expected at most {_MOST} columns")
    names = [choice.ours for choice in choices_of(entries)]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{twice[0]} is given twice")
    return entries


def choices_of(entries: Iterable[str] | None) -> Choices:
    return tuple(Choice(*entry.split("=", 1)) for entry in entries or ())
