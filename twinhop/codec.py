"""The lattice code on its own: bytes to samples and back, and integer combinations of words."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from twinhop.errors import InputError
from twinhop.kernels.randomness import Stream
from twinhop.lattice.code import build
from twinhop.lattice.fitting import Hop, fit_code
from twinhop.lattice.nested import Dither
from twinhop.model.plan import Goal
from twinhop.model.samples import Block
from twinhop.settings import values
from twinhop.settings.keys import SETTINGS
from twinhop.settings.values import read_setting
from twinhop.theory.equations import nearest_integer, norm

Word = NDArray[np.complex128]
Message = bytes | bytearray | memoryview
MOST_WORDS, MOST_COEFFICIENT = 8, 100
_MOST_ESTIMATE = 1e4  # no combination is so loud, and the kernels' integers must not overflow


def _indices(given: Any) -> tuple[int, ...]:
    indices = read_setting("indices", values.several(values.whole(0, 2**63 - 1)), given)
    if not 1 <= len(set(indices)) == len(indices) <= MOST_WORDS:
        raise InputError(f"expected 1 to {MOST_WORDS} different indices, so that each codeword has its own dither")
    return indices


def _one_each(key: str, given: Any, words: int, most: float) -> tuple[complex, ...]:
    listed = (1 + 0j,) * words if given is None else read_setting(key, values.several(values.gain(0, most)), given)
    if len(listed) != words:
        raise InputError(f"{key} has {len(listed)} values for {words} codewords")
    return listed


def _coefficients(given: Any, words: int) -> tuple[complex, ...]:
    listed = _one_each("coefficients", given, words, MOST_COEFFICIENT)
    if not any(listed) or any(each != nearest_integer(each) for each in listed):
        raise InputError("coefficients are whole numbers, real or complex, and not all 0")
    return listed


class Codec:
    """A nested polar lattice code of `rate` bits per complex sample, to the nearest byte per block.

    It has no check sum: `decode` gives its best guess, right or wrong.

    >>> codec = Codec(rate=3, block=1024)
    >>> message = b"twinhop!" * (codec.message_bytes // 8)
    >>> codec.decode(codec.encode(message, index=7) + 0.1, noise_power=0.01, index=7) == message
    True
    """

    def __init__(self, rate: float, block: int = 16384, effort: str = "fast") -> None:
        asked = read_setting("rate", values.real(1e-4, 20), rate)
        self.block: int = read_setting("block", SETTINGS["block"].metadata["read"], block)
        self.effort: str = read_setting("effort", SETTINGS["effort"].metadata["read"], effort)
        self.message_bytes = round(asked * self.block / 8)
        if not self.message_bytes:
            raise InputError(f"rate = {asked:g}: less than one byte in a block of {self.block}")
        self.rate = 8 * self.message_bytes / self.block
        with np.errstate(under="ignore"):  # whatever the user has set
            goal = Goal(self.block, self.message_bytes, self.effort)
            self._code = build(fit_code(goal, lambda period: (Hop(self.rate, 1),)))
        self._dithers = Stream("codec")

    def __repr__(self) -> str:
        return f"Codec(rate={self.rate}, block={self.block}, effort={self.effort!r})"

    def encode(self, message: Message | Word, index: int = 0) -> Block:
        """`block` samples of unit mean power, for `message_bytes` bytes or for a combination.

        The index picks the dither. Give each word its own.

        >>> round(float(np.mean(abs(Codec(2, 4096).encode(bytes(1024), index=1)) ** 2)), 1)
        1.0
        """
        return self._code.modulate(self._point(message), Dither(self._dithers, *_indices([index])))

    def decode(self, samples: ArrayLike, noise_power: float, index: int = 0) -> bytes:
        """The message behind one word plus noise of this power. Divide by any gain first.

        >>> codec = Codec(0.125, 256)
        >>> codec.decode(codec.encode(b"ahoy"), noise_power=0)
        b'ahoy'
        """
        return self._code.decode(self._search(samples, noise_power, [index], None, None))

    def decode_combination(
        self,
        samples: ArrayLike,
        noise_power: float,
        indices: Sequence[int],
        coefficients: Sequence[complex] | None = None,
        gains: Sequence[complex] | None = None,
    ) -> Word:
        """From the words of these indices, added on the air with `gains`: their sum with whole `coefficients`.

        Both lists default to ones. If the search succeeds, the result equals that of `combine`.

        >>> codec = Codec(0.125, 256)
        >>> heard = codec.encode(b"left", index=1) + codec.encode(b"rite", index=2)
        >>> np.array_equal(codec.decode_combination(heard, 0.01, [1, 2]), codec.combine([b"left", b"rite"]))
        True
        """
        return self._word(self._search(samples, noise_power, indices, coefficients, gains))

    def combine(self, messages: Sequence[Message | Word], coefficients: Sequence[complex] | None = None) -> Word:
        """The sum of messages or combinations with whole coefficients, as the lattice's digits.

        >>> Codec(0.125, 256).combine([b"same", b"same"], [1, -1]).any().item()
        False
        """
        if not isinstance(messages, list | tuple) or not 1 <= len(messages) <= MOST_WORDS:
            raise InputError(f"expected a list of 1 to {MOST_WORDS} messages")
        points = np.array([self._point(message) for message in messages], np.complex128)
        weighted = np.array(_coefficients(coefficients, len(messages)))[:, None] * points
        return self._word(self._code.pair.reduced(weighted.sum(axis=0)))

    def solve(self, combination: Word, known: Message | Word, coefficients: Sequence[complex] | None = None) -> bytes:
        """The first message of a combination of two, when the second is `known`.

        >>> codec = Codec(0.125, 256)
        >>> codec.solve(codec.combine([b"left", b"rite"], [1, 2j]), known=b"rite", coefficients=[1, 2j])
        b'left'
        """
        (first, second), pair = _coefficients(coefficients, 2), self._code.pair
        if math.gcd(round(norm(first)), pair.period) != 1:
            raise InputError(
                f"this code's digits wrap at {pair.period}, so the first coefficient's squared modulus, "
                f"{norm(first):g}, must share no factor with that"
            )
        difference = self._point(combination) - second * self._point(known).astype(np.complex128)
        return self._code.decode(
            pair.reduced(difference * first.conjugate() * pow(round(norm(first)), -1, pair.period))
        )

    def _block(self, given: Any, what: str) -> Word:
        try:
            array = np.ascontiguousarray(given, np.complex128)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"expected {what}, not {type(given).__name__}") from None
        if array.shape != (self.block,):
            raise InputError(f"expected {what}: {self.block} numbers, where this has the shape {array.shape}")
        if (faulty := np.flatnonzero(~np.isfinite(array))).size:
            where = f"the first at index {faulty[0]}: {array[faulty[0]]}"
            raise InputError(f"expected {what}, but {faulty.size} of these numbers are not finite, {where}")
        return array

    def _point(self, message: Any) -> Block:
        try:
            return self._point_of(message)
        except InputError as error:
            raise InputError(self._advice(message) or str(error)) from None

    def _advice(self, message: Any) -> str:
        """For what is plainly a message in another form."""
        wanted = f"expected bytes, and a message of this code has {self.message_bytes}"
        if isinstance(message, str):
            return f"{wanted}; for text, use text.encode().ljust({self.message_bytes})"
        with suppress(TypeError, ValueError):
            array = np.frombuffer(message, np.uint8) if isinstance(message, Message) else np.asarray(message)
            is_binary = array.size and array.dtype.kind in "biuf" and np.isin(array, (0, 1)).all()
            if is_binary and (array.size == 8 * self.message_bytes or not isinstance(message, Message)):
                return f"{wanted}; these look like bits: give numpy.packbits(bits) of {8 * self.message_bytes} bits"
            if array.dtype.kind in "iu" and array.size == self.message_bytes:
                return f"{wanted}; for numbers from 0 to 255, use numpy.asarray(numbers, numpy.uint8)"
        return ""

    def _point_of(self, message: Any) -> Block:
        if isinstance(message, Message) or getattr(message, "dtype", None) == np.uint8:
            if len(data := bytes(message)) != self.message_bytes:
                raise InputError(f"a message of this code has {self.message_bytes} bytes, not {len(data)}")
            return self._code.encode(data)
        digits = self._block(message, "bytes or a combination").astype(np.complex64).view(np.float32)
        are_bits = self.rate == 1 and not np.iscomplexobj(message)  # there they are as many as a word's samples
        if are_bits or abs(digits).max() > self._code.pair.period or (self._canonical(digits) != digits).any():
            raise InputError("expected bytes, or a combination as `combine` or `decode_combination` gave it")
        return self._code.pair.point(digits)

    def _canonical(self, digits: NDArray[np.float32]) -> NDArray[np.float32]:
        numbering = self._code.pair.numbering
        return numbering.write(numbering.read(digits))

    def _word(self, point: Block) -> Word:
        return self._canonical(self._code.pair.digits(point)).view(np.complex64).astype(np.complex128)

    def _search(self, samples: ArrayLike, noise_power: float, indices: Any, coefficients: Any, gains: Any) -> Block:
        indices, noise = _indices(indices), read_setting("noise_power", values.real(0, 1e30), noise_power)
        wanted, heard_as = _coefficients(coefficients, len(indices)), _one_each("gains", gains, len(indices), 1e15)
        if not (total := noise + sum(map(norm, heard_as))):
            raise InputError("the gains and noise_power are all 0")
        match = sum(a * gain.conjugate() for a, gain in zip(wanted, heard_as, strict=True))
        error = max(0, sum(map(norm, wanted)) - norm(match) / total)
        with np.errstate(all="ignore"):
            parts = np.nan_to_num((self._block(samples, "one block of samples") * (match / total)).view(np.float64))
            estimate = parts.clip(-_MOST_ESTIMATE, _MOST_ESTIMATE).astype(np.float32).view(np.complex64)
        dithers = [Dither(self._dithers, index, a) for index, a in zip(indices, wanted, strict=True)]
        return self._code.pair.reduced(self._code.demodulate(estimate, 1, dithers, error).point)
