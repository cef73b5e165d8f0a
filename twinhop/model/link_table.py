"""Who hears whom, and through what: the truth about a chain's links. No radio or planner sees it."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from msgspec import Struct, structs
from numpy.typing import ArrayLike, NDArray

from twinhop.model.frame import MOST_OCCUPIED

_EXACT = np.dtype([("delay_ns", "<f8"), ("amplitude", "<c16")])
_COMPACT = np.dtype([("delay_ns", "<f4"), ("amplitude", "<c8")])
_PATHS_AT_ONCE = 2048  # bounds the memory of a frequency response


class ImpulseResponse(Struct, frozen=True, array_like=True):
    """A link's propagation paths. They are packed, so that thousands fit in a frame to the channel.

    >>> ImpulseResponse.of([0, 50], [1, -1]).band_powers(10e6, points=3).round(2).tolist()
    [1.81, 0.0, 1.81]
    """

    packed: bytes
    is_compact: bool = False  # in single precision
    fades: bool = False  # then it is a power-delay profile, and each amplitude is a root mean square

    @classmethod
    def of(
        cls, delays_ns: ArrayLike, amplitudes: ArrayLike, fades: bool = False, is_compact: bool = False
    ) -> "ImpulseResponse":
        paths = np.empty(np.size(delays_ns), _COMPACT if is_compact else _EXACT)
        paths["delay_ns"], paths["amplitude"] = delays_ns, amplitudes
        return cls(paths.tobytes(), is_compact, fades)

    def _paths(self) -> NDArray[np.void]:
        return np.frombuffer(self.packed, _COMPACT if self.is_compact else _EXACT)

    @property
    def count(self) -> int:
        return self._paths().size

    @property
    def delays_ns(self) -> NDArray[np.float64]:
        return self._paths()["delay_ns"].astype(float)

    @property
    def amplitudes(self) -> NDArray[np.complex128]:
        return self._paths()["amplitude"].astype(complex)

    def band_powers(self, sample_rate_hz: float, points: int) -> NDArray[np.float64]:
        """The power gain at so many frequencies across the occupied band."""
        radians_per_ns = np.linspace(-np.pi, np.pi, points) * MOST_OCCUPIED * sample_rate_hz * 1e-9
        delays_ns, amplitudes, response = self.delays_ns, self.amplitudes, np.zeros(points, complex)
        for first in range(0, delays_ns.size, _PATHS_AT_ONCE):
            some = slice(first, first + _PATHS_AT_ONCE)
            response += np.einsum("fp,p->f", np.exp(-1j * np.outer(radians_per_ns, delays_ns[some])), amplitudes[some])
        return abs(response) ** 2


class Link(Struct, frozen=True, array_like=True):
    sender: str
    listener: str
    gain: complex  # the mean amplitude across the band
    is_planned: bool  # a hop, or on the paper's chain also a sibling's link; it is emulated however faint
    delay_ns: float | None = None  # of its first path, if that is known
    response: ImpulseResponse | None = None  # without one, it draws the scenario's multipath
    is_blocked: bool = False  # whether it is known to have no line of sight

    @property
    def ends(self) -> frozenset[str]:
        return frozenset((self.sender, self.listener))


class LinkTable(Struct, frozen=True, dict=True):
    """A link for each ordered pair of radios of which the second hears the first."""

    snr: float  # of a link of gain 1, at full power
    links: tuple[Link, ...]
    places: dict[str, str] = {}  # on a site: each radio's, as `tables.names.key` has it

    @cached_property
    def by_ends(self) -> dict[tuple[str, str], Link]:
        """By sender and listener."""
        return {(link.sender, link.listener): link for link in self.links}

    def snr_of(self, link: Link) -> float:
        return self.snr * abs(link.gain) ** 2

    def snr_from(self, sender: str, listener: str) -> float:
        return self.snr_of(link) if (link := self.by_ends.get((sender, listener))) else 0

    def between(self, one: str, other: str) -> Iterator[Link]:
        """Either way."""
        return (self.by_ends[way] for way in ((one, other), (other, one)) if way in self.by_ends)

    def partners(self, name: str) -> list[str]:
        """The radios that hear this one, or that it hears."""
        return list(dict.fromkeys(end for link in self.links if name in link.ends for end in link.ends - {name}))

    def only(self, is_kept: Callable[[Link], bool]) -> "LinkTable":
        return structs.replace(self, links=tuple(filter(is_kept, self.links)))
