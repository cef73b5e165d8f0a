"""Amplify-and-forward with successive decoding (Sections IV-B and V-A).

Stage k sends x_k[t] = beta_k (gain_k x_{k-1}[t] + gamma_k x_k[t-1] + z_k[t]). The destination tracks all
K signals with a Kalman filter fed with the words it has decoded. The filter's prediction removes those
words and the part of the circulating noise that earlier slots reveal; the new word is decoded from the
rest. A wrong word poisons the filter until the next rest, where the relays and the filter start afresh.
"""

import math
from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from twinhop.lattice.code import Code
from twinhop.lattice.fitting import Hop, fit_code
from twinhop.model.chain import Chain
from twinhop.model.plan import Design, Goal, Plan
from twinhop.model.samples import Block, limited
from twinhop.schemes.coded import REST_EVERY, CodedScheme
from twinhop.schemes.coding import FixedCoding
from twinhop.schemes.side_channel import SideChannel
from twinhop.schemes.words import Words
from twinhop.theory.allocation import full_power
from twinhop.theory.amplifying import amplifiers
from twinhop.theory.equations import Equation, equation


class Details(Struct, frozen=True):
    code: Code
    betas: tuple[float, ...]


class AmplifyForward(CodedScheme):
    def __init__(self, plan: Plan, side_channel: SideChannel | None = None) -> None:
        details = plan.details(Details)
        super().__init__(plan, side_channel)
        self.stages = plan.chain.stages
        amplitudes = full_power(plan.chain)
        coding = FixedCoding(plan.chain, [details.code] * (self.stages + 1), amplitudes)
        self.words = Words(plan, coding, amplitudes, self.side_channel)
        self._betas = details.betas
        identity = np.eye(self.stages, dtype=complex)
        self._from_noise = self._ripple(identity.copy())
        self._from_earlier = self._ripple(identity * plan.chain.gammas)
        self._from_source = (self._from_noise[:, 0] * plan.chain.gains[0]).astype(np.complex64)
        self._signals: NDArray[np.complex64] | None = None
        self._covariance = 0 * identity

    @classmethod
    def ideal_rates(cls, chain: Chain, goal: Goal) -> tuple[float, float | None]:
        theory = amplifiers(chain)
        return theory.plain_rate, theory.predicted_rate

    @classmethod
    def design(cls, chain: Chain, goal: Goal) -> Design:
        theory = amplifiers(chain)
        code = fit_code(goal, lambda _: (Hop(theory.predicted_rate, REST_EVERY - 1),), list_decoding=True)
        return Design(
            message_bytes=code.message_bytes,
            theory_rate=theory.plain_rate,
            limit_rate=theory.predicted_rate,
            reach=REST_EVERY - 1,
            rest_every=REST_EVERY,
            note="the destination predicts the coloured noise",
            details=Details(code, theory.gains),
        )

    def _ripple(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Turn what each stage hears, besides the previous stage, into what each sends, in place."""
        for k, beta in enumerate(self._betas):
            if k:
                rows[k] += self.plan.chain.gains[k] * rows[k - 1]
            rows[k] *= beta
        return rows

    def searches(self, receiver: int) -> list[Equation]:
        if receiver <= self.stages:
            return []
        snr = 2 ** amplifiers(self.plan.chain).predicted_rate - 1  # once the filter has settled
        return [equation((math.sqrt(snr), 0), (1, 0))]

    def send(self, origin: int, message: bytes) -> Block:
        return self.words.transmit(0, origin, self.words.code(0).encode(message))

    def relay(self, stage: int, origin: int, heard: Block) -> Block:
        return limited(heard * np.float32(self._betas[stage - 1]), self.plan.chain.snr)

    def receive(self, origin: int, heard: Block) -> bytes:
        chain = self.plan.chain
        if self._signals is None or self.plan.starts_burst(origin):
            self._signals, self._covariance = (
                np.zeros((self.stages, heard.size), np.complex64),
                0 * self._covariance,
            )
        signals, last = self._signals, chain.gains[-1]
        signals *= np.array(chain.gammas, np.complex64)[:, None]
        self._ripple(signals)
        covariance = self._from_earlier @ self._covariance @ self._from_earlier.conj().T
        covariance += self._from_noise @ self._from_noise.conj().T
        variance = 1 + abs(last) ** 2 * float(covariance[-1, -1].real)

        news, gain = heard - last * signals[-1], last * complex(self._from_source[-1])
        alone = equation((gain * math.sqrt(chain.snr / variance), 0), (1, 0))
        message = self.words.code(0).decode(
            self.words.decode(1, origin, (news / math.sqrt(variance)).astype(np.complex64), alone)
        )

        word = self.send(origin, message)
        correction = covariance[:, -1] * last.conjugate() / variance
        news -= gain * word
        for k in range(self.stages):
            signals[k] += self._from_source[k] * word + complex(correction[k]) * news
        self._covariance = covariance - np.outer(correction, last * covariance[-1])
        return message
