"""Numbers in mixed radix: bytes to lattice digits and back, wasting almost nothing."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from twinhop.kernels import cache as kernel_cache
from twinhop.kernels import integers

Digits = NDArray[np.float32]
Places = NDArray[np.uint32]
_GROUP_BITS = 24


def slack_bits(bits: float) -> float:
    """An upper bound on what a `Conversion` of so many bits wastes: a few millionths of them."""
    return (bits / 12 + 8) * 2**-14


class Numbering:
    """Where the digits of a number sit in an array of `size` values.

    Each kind is (places, step, radix): the values at those places are `step` times a digit below `radix`.
    """

    def __init__(self, size: int, kinds: Sequence[tuple[Places, int, int]]) -> None:
        self._size, self._kinds = size, kinds
        runs, all_places = [], [np.zeros(0, np.uint32)]
        for places, step, radix in kinds:
            if radix > 1:
                rows = int(_GROUP_BITS / np.log2(radix))
                columns, left_over = divmod(places.size, rows)
                runs += [(rows, columns, step, radix), (left_over, left_over > 0, step, radix)]
                all_places.append(places)
        self._runs = np.array(runs, np.int64).reshape(-1, 4)
        self._places = np.concatenate(all_places, dtype=np.uint32, casting="unsafe")
        self.radices = np.repeat(self._runs[:, 3] ** self._runs[:, 0], self._runs[:, 1])

    @classmethod
    def of_bytes(cls, count: int) -> "Numbering":
        return cls(count, [(np.arange(count, dtype=np.uint32), 1, 256)])

    def with_bytes(self, count: int) -> "Numbering":
        """The same, with so many bytes after its values."""
        return Numbering(self._size + count, [*self._kinds, (self._size + np.arange(count, dtype=np.uint32), 1, 256)])

    def read(self, values: Digits) -> NDArray[np.float64]:
        if values.shape != (self._size,):
            raise ValueError(f"expected {self._size} digits, not an array of shape {values.shape}")
        integers.group(values, self._places, self._runs, groups := np.empty(self.radices.size))
        return groups

    def write(self, groups: NDArray[np.float64]) -> Digits:
        integers.ungroup(groups, self._places, self._runs, values := np.zeros(self._size, np.float32))
        return values


class Conversion:
    """A one-to-one map from every number of `source` to a number of `target`.

    >>> to_base_7 = Conversion(Numbering.of_bytes(1), Numbering(3, [(np.arange(3), 1, 7)]))
    >>> to_base_7.forward(np.array([100], np.float32)).tolist()
    [2.0, 0.0, 2.0]
    """

    def __init__(self, source: Numbering, target: Numbering) -> None:
        load_kernels()
        self._source, self._target = source, target
        self._plan = source.radices, target.radices, np.empty_like(target.radices)
        if not integers.schedule(*self._plan):
            raise ValueError("the target has too few digits for the source")

    def forward(self, values: Digits) -> Digits:
        groups = np.empty(self._target.radices.size)
        integers.convert(self._source.read(values), *self._plan, groups)
        return self._target.write(groups)

    def backward(self, values: Digits) -> Digits:
        groups = np.empty(self._source.radices.size)
        integers.convert_back(self._target.read(values), *self._plan, groups)
        return self._source.write(groups)


@cache
def load_kernels() -> None:
    with kernel_cache.exclusive():
        numbering, values = Numbering.of_bytes(32), np.zeros(32, np.float32)
        plan = numbering.radices, numbering.radices, np.empty_like(numbering.radices)
        groups = numbering.read(values)
        integers.schedule(*plan)
        integers.convert(groups, *plan, groups.copy())
        integers.convert_back(groups, *plan, groups.copy())
        integers.transform(numbering.write(groups), 2, 7)
