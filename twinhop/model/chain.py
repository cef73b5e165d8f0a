"""The links of a relay chain, as the plan knows them."""

import cmath
import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct, structs

from twinhop.errors import InputError

MOST_SNR_DB = 60  # complex64 samples have 24 bits, and the noise must stay well above the last one


class Chain(Struct, frozen=True):
    """K stages between a source and a destination.

    Stage k hears `gains[k-1] * previous + gammas[k-1] * sibling + noise`, and the destination hears
    `gains[K] * last stage + noise`. The noise is CN(0, 1) and every transmitter's power is at most `snr`.
    Only a direct link across a site has no stage.

    >>> Chain(snr=100, gains=[1, 0.5], gammas=[0.3j]).hop_snrs()
    [100.0, 25.0]
    """

    snr: float
    gains: tuple[complex, ...]
    gammas: tuple[complex, ...]

    def __post_init__(self) -> None:
        """Any number and any sequence of numbers will do."""
        try:
            clean = float(self.snr), tuple(map(complex, self.gains)), tuple(map(complex, self.gammas))
        except (TypeError, ValueError):
            raise InputError("a Chain takes the SNR as a plain ratio, then lists of K + 1 gains and K gammas") from None
        if len(clean[1]) != len(clean[2]) + 1:
            raise InputError(f"a Chain needs K + 1 gains for K gammas, not {len(clean[1])} for {len(clean[2])}")
        if not (clean[0] >= 0 and all(map(cmath.isfinite, (clean[0], *clean[1], *clean[2])))):
            raise InputError("a Chain needs finite gains, and a finite SNR that is a plain ratio rather than in dB")
        for name, value in zip(self.__struct_fields__, clean, strict=True):
            structs.force_setattr(self, name, value)

    @classmethod
    def symmetric(cls, snr_db: float, gamma: float, stages: int) -> "Chain":
        """The paper's chain: unit gains and one gamma.

        >>> Chain.symmetric(20, 0.5, 1)
        Chain(snr=100.0, gains=((1+0j), (1+0j)), gammas=((0.5+0j),))
        """
        if any(isinstance(each, str) or np.ndim(each) for each in (snr_db, gamma, stages)) or stages != int(stages):
            raise InputError("Chain.symmetric takes one SNR in dB, one gamma and a whole number of stages")
        if stages < 1:
            raise InputError(f"Chain.symmetric needs K >= 1 stages, not {stages}")
        return cls(10 ** (float(snr_db) / 10), (1 + 0j,) * (int(stages) + 1), (complex(gamma),) * int(stages))

    @property
    def stages(self) -> int:
        return len(self.gammas)

    @property
    def is_symmetric(self) -> bool:
        return set(self.gains) == {1} and set(self.gammas) == {abs(self.gammas[0])}

    def at_snr_db(self, snr_db: float) -> "Chain":
        return Chain(10 ** (snr_db / 10), self.gains, self.gammas)

    def hop_snrs(self) -> list[float]:
        """The SNR of each of the K + 1 hops at full power, without interference."""
        return [self.snr * abs(gain) ** 2 for gain in self.gains]

    def heard(self, receiver: int, amplitudes: Sequence[complex]) -> tuple[complex, complex]:
        """The gains from unit-power words of the previous stage and of the sibling to `receiver`.

        Receivers count from 1, the destination being K + 1. Transmitter k, the source being 0, sends its
        word at `amplitudes[k]` times the limit.
        """
        limit = math.sqrt(self.snr)
        sibling = self.gammas[receiver - 1] * amplitudes[receiver] if receiver <= self.stages else 0j
        return limit * self.gains[receiver - 1] * amplitudes[receiver - 1], limit * sibling


def as_chain(given: object) -> Chain:
    """For public functions, which also take a Scenario."""
    if not isinstance(chain := getattr(given, "chain", given), Chain):
        raise InputError(f"expected a Chain or a Scenario, not {type(given).__name__}")
    if not chain.stages:
        raise InputError("the paper's rates need K >= 1 stages, and this is a direct link")
    return chain
