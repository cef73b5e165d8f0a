"""What a decoder leaves behind tells how its hop fared. Radios read that, and others add it up."""

from msgspec import Struct


class Reading(Struct, frozen=True, gc=False):
    """What a receiver learnt of its hop from one word."""

    residual: float  # the power between what it heard and the point that it chose, over that of the lattice's cell
    suspect: bool

    def or_worse(self, other: "Reading | None") -> "Reading":
        return Reading(max(self.residual, other.residual), self.suspect or other.suspect) if other else self


class Tally(Struct, frozen=True):
    """The readings of one receiver, added up."""

    words: int = 0
    residual: float = 0
    suspect_words: int = 0

    def plus(self, reading: Reading) -> "Tally":
        return Tally(self.words + 1, self.residual + reading.residual, self.suspect_words + reading.suspect)

    def since(self, earlier: "Tally") -> "Tally":
        return Tally(
            self.words - earlier.words, self.residual - earlier.residual, self.suspect_words - earlier.suspect_words
        )


Tallies = tuple[Tally, Tally]
"""A hop has two links, which take turns: one for even slots, and one for odd slots."""
UNREAD: Tallies = Tally(), Tally()


def with_reading(links: Tallies, slot: int, reading: Reading) -> Tallies:
    even, odd = links
    return (even, odd.plus(reading)) if slot % 2 else (even.plus(reading), odd)


def count(tallies: dict[int, Tallies], receiver: int, slot: int, reading: Reading | None) -> None:
    if reading:
        tallies[receiver] = with_reading(tallies.get(receiver, UNREAD), slot, reading)
