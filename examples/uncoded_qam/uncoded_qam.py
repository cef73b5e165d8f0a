"""Uncoded 16-QAM: every relay decides each symbol on its own, with its sibling as noise, and sends it again."""

import math

import numpy as np
from numpy.typing import NDArray

from twinhop import Chain, Design, Goal, InputError, Scheme

Block = NDArray[np.complex64]
Levels = NDArray[np.uint8]  # 0 to 3, for I and Q in turn
SHIFTS = np.array([6, 4, 2, 0], np.uint8)


def symbol_error_rate(snr: float) -> float:
    """The closed form for one hop without interference."""
    per_axis = 0.75 * math.erfc(math.sqrt(snr / 10))
    return 1 - (1 - per_axis) ** 2


class UncodedQam(Scheme):
    @classmethod
    def design(cls, chain: Chain, goal: Goal) -> Design:
        if goal.message_bytes is not None:
            raise InputError("uncoded 16-QAM has one rate only, so it cannot be forced")
        return Design(message_bytes=goal.block // 2, note="4 bits per sample, the checksum included")

    def send(self, origin: int, message: bytes) -> Block:
        scrambled = np.frombuffer(message, np.uint8) ^ self._scrambler(origin)
        return self._modulate((scrambled[:, None] >> SHIFTS & 3).ravel())

    def relay(self, stage: int, origin: int, heard: Block) -> Block:
        block = self._modulate(self._decide(heard / self.plan.chain.gains[stage - 1]))
        # A jam pushes every decision to the corners, which would break the power limit.
        excess = float(np.mean(abs(block) ** 2)) / self.plan.chain.snr
        return block / math.sqrt(excess) if excess > 1 + 4 / math.sqrt(block.size) else block

    def receive(self, origin: int, heard: Block) -> bytes:
        levels = self._decide(heard / self.plan.chain.gains[-1])
        return ((levels.reshape(-1, 4) << SHIFTS).sum(axis=1, dtype=np.uint8) ^ self._scrambler(origin)).tobytes()

    def _scrambler(self, origin: int) -> Levels:
        """Keeps the power right whatever the bytes are: a file of zeros would be all corners."""
        random = np.random.default_rng([int(self.plan.dither_seed, 16), origin])
        return random.integers(256, size=self.plan.design.message_bytes, dtype=np.uint8)

    @property
    def _half_spacing(self) -> float:
        return math.sqrt(self.plan.chain.snr / 10)

    def _modulate(self, levels: Levels) -> Block:
        return ((2 * levels.astype(np.float32) - 3) * self._half_spacing).view(np.complex64)

    def _decide(self, heard: Block) -> Levels:
        return np.rint((heard.view(np.float32) / self._half_spacing + 3) / 2).clip(0, 3).astype(np.uint8)
