"""The headings that the user has chosen for our columns, with the setting `columns`."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from twinhop.tables.columns import Column, words


class Choice(NamedTuple):
    ours: str  # a heading that we would know, such as height_ft
    theirs: str

    def is_for(self, columns: Iterable[Column]) -> bool:
        return any(column.is_named(self.ours) for column in columns)

    def as_column(self) -> Column:
        """So that the search for a table's header knows the heading."""
        return Column(("_".join(words(self.theirs)) or self.theirs,))

    def positions(self, headings: Sequence[str]) -> list[int]:
        """Letter case and punctuation count only where they tell two headings apart."""
        exact = [position for position, heading in enumerate(headings) if heading == self.theirs]
        wanted = words(self.theirs)
        return exact or [position for position, heading in enumerate(headings) if wanted and words(heading) == wanted]

    def meaning(self, heading: str, columns: Sequence[Column]) -> str | None:
        """Our heading, with the unit of theirs if it has none of its own. None if it lacks a unit that it needs.

        >>> height = [Column(("height",), {"m": 1, "ft": 0.3048, "": 1})]
        >>> Choice("height", "MOUNT_FT").meaning("MOUNT_FT", height), Choice("height", "HT").meaning("HT", height)
        ('height_ft', 'height')
        """
        candidates = "_".join([self.ours, *words(heading)[1:][-1:]]), self.ours
        fitting = [column for column in columns if column.is_named(self.ours)]
        return next((each for each in candidates if any(column.fit(each) for column in fitting)), None)


Choices = tuple[Choice, ...]
