"""Inter-carrier interference (ICI) from two senders whose carriers differ, for the CQI.

A carrier that turns by θ in a symbol leaks θ² / 12 of its power (Pollet, Van Bladel and Moeneclaey, 1995). A receiver
can take out only one CFO, which is the mean of the two, weighted by their powers. With Δ between them, that leaves

    ICI = Δ² / 12 × P₁ P₂ / (P₁ + P₂).

Δ shows in the pilots' phase steps long before the noise estimate would find it. It matters where slots are long.
"""

from twinhop.model.vectors import TINY

_MEAN_MEMORY = 2  # looks; a crystal's wander is a random walk, so older steps tell little
_SCATTER_MEMORY = 6  # looks
_SIGNIFICANT = 3  # standard deviations of the mean, whose variance is about the steps' scatter around it


class IciEstimator:
    """Phase noise scatters the steps, and that part does not count.

    >>> steady, jumping = IciEstimator(), IciEstimator()
    >>> for look in range(60):
    ...     steady.add(0.6)
    ...     jumping.add(look**2 % 6 - 3)
    >>> round(steady.power(100, 100), 2), jumping.power(100, 100)
    (1.5, 0.0)
    """

    def __init__(self) -> None:
        self._mean = self._scatter = 0.0
        self._looks = 0

    def add(self, difference: float) -> None:
        """Δ, as the last look gives it."""
        self._looks += 1
        self._mean += (difference - self._mean) / _MEAN_MEMORY
        self._scatter += ((difference - self._mean) ** 2 - self._scatter) / min(self._looks, _SCATTER_MEMORY)

    def power(self, one: float, other: float) -> float:
        """With senders that arrive at these powers."""
        return max(0.0, self._mean**2 - _SIGNIFICANT**2 * self._scatter) / 12 * one * other / (one + other + TINY)
