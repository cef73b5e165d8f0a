"""A ladder of codes, as a base station's table of modulation and coding schemes (MCS).

A code follows from its size in bytes, so a few bytes tell every radio which one a message has. All of a ladder's codes
share one fine lattice, and differ in the coarse one. Each is built when it is first needed.
"""

import math
from functools import lru_cache

from twinhop.lattice.code import Code, Family
from twinhop.lattice.fitting import Hop, code_of_size, safe_rate
from twinhop.model.plan import CHECK_BYTES, MOST_RATE

RUNG_BITS = 0.05  # for each sample, or 0.15 dB
_LEAST_BYTES = CHECK_BYTES + 16  # a tunnel needs so much payload


class Ladder:
    """For equations whose first coefficients have norms with this product: each must be invertible in every code.

    >>> from twinhop.lattice.fitting import quickest_family
    >>> ladder = Ladder(quickest_family(1024, "fast"))
    >>> size = ladder.largest(error=0.01, failure_chance=1e-3)
    >>> round(8 * size / 1024, 1), ladder.most_error(size, 1e-3) > 0.01
    (5.9, True)
    """

    def __init__(self, family: Family, norms: int = 1) -> None:
        self.family, self._norms = family, norms
        self._rung_bytes = RUNG_BITS * family.length / 8
        self.code = lru_cache(maxsize=None)(self._code)
        self.most_error = lru_cache(maxsize=None)(self._most_error)

    def _code(self, size: int) -> Code | None:
        return code_of_size(self.family, size, self._norms)

    def margin_bits(self, failure_chance: float) -> float:
        """By which the noise must stay below the fine lattice's cell."""
        return -safe_rate(self.family, (Hop(0, 1),), failure_chance)

    def _most_error(self, size: int, failure_chance: float) -> float:
        """The mean squared error on unit-power codewords at which one fails with this chance; 0 without a code."""
        return code.cell_error * 2 ** -self.margin_bits(failure_chance) if (code := self.code(size)) else 0.0

    def largest(self, error: float, failure_chance: float) -> int:
        """The size on the highest rung that stands this error; 0 if none does."""
        with_perfect_shaping = min(MOST_RATE, -math.log2(min(error, 1)) - self.margin_bits(failure_chance))
        for rung in range(math.floor(with_perfect_shaping / RUNG_BITS), 0, -1):
            size = round(rung * self._rung_bytes)
            if size >= _LEAST_BYTES and self.most_error(size, failure_chance) >= error:
                return size
        return 0


ladder_of = lru_cache(maxsize=32)(Ladder)
