"""What a burst holds. The preamble's word gives the block, the size of a message and the file's length.

    | preamble | symbol 0 | symbol 1 | ... | silence |

Each OFDM symbol has pilots and one codeword. A codeword's message is the next piece of the file, and a CRC-32. The
file's SHA-256 follows its last byte.
"""

import hashlib
import zlib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from twinhop.codec import Codec
from twinhop.errors import InputError
from twinhop.frontend import preamble
from twinhop.model.frame import PREFIX
from twinhop.model.plan import CHECK_BYTES, LEAST_BLOCK
from twinhop.model.samples import Block
from twinhop.phy.reference_signals import qpsk
from twinhop.phy.resource_grid import ResourceGrid, Subcarriers
from twinhop.settings import values
from twinhop.settings.keys import SETTINGS
from twinhop.settings.values import read_setting

FORMAT = 1
POSITION = 0  # whose preamble it has: the source's
MOST_BYTES = 1 << 30
DIGEST_BYTES = hashlib.sha256().digest_size
RATE, BLOCK = 2.0, 2048
"""The defaults. At 1 MS/s a symbol lasts 2.4 ms, over which ordinary oscillators keep their phase."""
_MOST_CODE_RATE = 12  # bits for each sample of a codeword; it needs 38 dB, and the front end's filters leave over 45
_PILOTS = 24  # in each of the grid's two sets; the errors of a symbol's phase and delay then cost 0.09 dB
_FIELD_BITS = 3, 4, 18, 31  # of the word: the format, log2 of the block less 1, the message's bytes, the file's bytes


@lru_cache(maxsize=4)
def _grid(block: int) -> ResourceGrid:
    """With one sender and no feedback, it needs few pilots and no header."""
    return ResourceGrid(block, _PILOTS, headers=0)


@dataclass(frozen=True)
class Layout:
    """
    >>> layout = Layout.of(length=10_000, rate=4, block=2048)
    >>> layout.symbol_samples, layout.payload_bytes, layout.blocks, Layout.from_word(layout.word) == layout
    (2368, 1184, 9, True)
    """

    block: int
    message_bytes: int
    length: int

    @classmethod
    def of(cls, length: int, rate: Any, block: Any) -> "Layout":
        """`rate` is in bits of payload for each of the modem's samples, with the prefix, pilots and guard band paid."""
        block = read_setting("block", SETTINGS["block"].metadata["read"], block)
        samples = PREFIX + _grid(block).fft_size
        most = 8 * (_MOST_CODE_RATE * block // 8 - CHECK_BYTES) / samples
        rate = read_setting("rate", values.real(round(8 / samples + 5e-5, 4), int(100 * most) / 100), rate)
        if length > MOST_BYTES:
            raise InputError(f"a burst holds at most {MOST_BYTES >> 30} GiB, and this is {length} bytes")
        return cls(block, round(rate * samples / 8) + CHECK_BYTES, length)

    @property
    def word(self) -> bytes:
        bits, fields = 0, (FORMAT, self.block.bit_length() - 2, self.message_bytes, self.length)
        for value, width in zip(fields, _FIELD_BITS, strict=True):
            bits = bits << width | value
        return bits.to_bytes(preamble.WORD_BYTES)

    @classmethod
    def from_word(cls, word: bytes) -> "Layout | None":
        """None if it is not that of a burst in this format."""
        bits, fields = int.from_bytes(word), []
        for width in reversed(_FIELD_BITS):
            bits, value = divmod(bits, 1 << width)
            fields.append(value)
        length, message_bytes, block_bits, version = fields
        block = 2 << block_bits
        is_possible = block >= LEAST_BLOCK and CHECK_BYTES < message_bytes <= _MOST_CODE_RATE * block / 8
        return cls(block, message_bytes, length) if version == FORMAT and is_possible and length <= MOST_BYTES else None

    @property
    def resources(self) -> ResourceGrid:
        return _grid(self.block)

    @cached_property
    def codec(self) -> Codec:
        return Codec(8 * self.message_bytes / self.block, self.block, effort="best")

    @cached_property
    def pilots(self) -> Subcarriers:
        return np.concatenate(self.resources.pilots)

    def pilot_symbols(self, index: int) -> Block:
        return qpsk(self.pilots.size, "burst pilots", index)

    @property
    def symbol_samples(self) -> int:
        return PREFIX + self.resources.fft_size

    @property
    def payload_bytes(self) -> int:
        return self.message_bytes - CHECK_BYTES

    @property
    def rate(self) -> float:
        return 8 * self.payload_bytes / self.symbol_samples

    @property
    def blocks(self) -> int:
        return -(-(self.length + DIGEST_BYTES) // self.payload_bytes)

    def start_of(self, index: int) -> int:
        """The first sample of that symbol, counted from the preamble's."""
        return preamble.SAMPLES + index * self.symbol_samples


def check_sum(index: int, payload: bytes) -> bytes:
    """CRC-32, started from the block's number, so that no other block passes for it."""
    return zlib.crc32(payload, index).to_bytes(CHECK_BYTES, "little")
