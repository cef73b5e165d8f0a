"""The air: gains, interference and noise, and the rules that a transmitter must keep."""

import cmath
import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from twinhop.air.conditions import Conditions
from twinhop.air.crystal import Crystal
from twinhop.errors import RunError
from twinhop.kernels import randomness
from twinhop.kernels.blocks import PowerMeter, mix
from twinhop.model.events import Script
from twinhop.model.link_table import Link
from twinhop.model.samples import Block, require_allowed_power
from twinhop.model.schedule import Schedule

JAM_OVER_SIGNAL = 100

Blocks = Mapping[int, Block | None]
"""What each position transmits in one slot; None is silence."""
Energies = dict[str, tuple[float, int]]
"""For each transmitter, the sum of its blocks' powers over the limit, and their number."""


def mean_powers(schedule: Schedule, energies: Energies) -> dict[str, float]:
    """Each transmitter's mean power over its active slots, over the limit; 0 if it had none."""
    sums = {name: energies.get(name, (0.0, 1)) for name in list(schedule.positions)[:-1]}
    return {name: total / count for name, (total, count) in sums.items()}


class Medium:
    def __init__(self, conditions: Conditions) -> None:
        self._conditions, self._chain = conditions, conditions.chain
        self.schedule, self.script = conditions.schedule, Script(conditions.events)
        self._table = conditions.links()
        self._loudest, self._audiences = self._loudest_links(), defaultdict[int, set[int]](set)
        for sender, receiver in self._loudest:
            self._audiences[sender].add(receiver)
        self.links = {receiver: self._links(receiver) for receiver in self.schedule.receivers}
        """For each receiving position, the gain from every position that it hears."""
        self.crystals: dict[str, Crystal] = {}
        """Of each radio. Ideal air has none."""
        self._noise = {receiver: randomness.Stream(conditions.seed, "noise", receiver) for receiver in self.links}
        self._power = PowerMeter(conditions.slot_samples)
        self.energies: Energies = {}

    def _loudest_links(self) -> dict[tuple[int, int], Link]:
        """By the positions of sender and listener, whose radios take turns."""
        positions, by_power = self.schedule.positions, sorted(self._table.links, key=lambda link: abs(link.gain))
        return {(positions[link.sender], positions[link.listener]): link for link in by_power}

    def _mean_gain(self, receiver: int, sender: int) -> complex | None:
        """None if that position's blocks are not needed here."""
        if link := self._loudest.get((sender, receiver)):
            return link.gain * math.sqrt(self._table.snr / self._chain.snr)
        # A shard passes on only blocks that it takes itself. So a position takes all that one beyond it hears.
        beyond = range(receiver, self._chain.stages + 2) if receiver > sender else range(1, receiver + 1)
        is_passed_on = any(listener in beyond for listener in self._audiences[sender])
        return 0 if is_passed_on or receiver - sender in (0, 1) else None

    def _links(self, receiver: int) -> dict[int, complex]:
        truth, links = self._conditions, {}
        for sender in range(self._chain.stages + 1):
            if (gain := self._mean_gain(receiver, sender)) is None:
                continue
            draws = randomness.generator(truth.seed, "link", receiver, sender)
            if receiver - sender not in (0, 1):
                gain = cmath.rect(abs(gain), draws.uniform(0, 2 * math.pi))
            error_db, error_deg = draws.standard_normal(2) * (truth.gain_error_db, truth.phase_error_deg)
            links[sender] = gain * cmath.rect(10 ** (error_db / 20), math.radians(error_deg))
        return links

    def admit(self, name: str, slot: int, block: Block | None) -> float | None:
        """The block's power over the limit, or None for silence. Raises RunError if it may not be sent."""
        position, size = self.schedule.positions[name], self._conditions.slot_samples
        is_asked = position <= self._chain.stages and self.schedule.transmitter(position, slot) == name
        if not is_asked or not (block is None or self.schedule.sends(position, slot)):
            raise RunError(f"{name} transmitted out of turn: it must listen in slot {slot}")
        if block is None:
            return None
        if block.size != size:
            raise RunError(f"{name} sent a block of {block.size} samples in slot {slot}, not {size}")
        require_allowed_power(name, slot, block, relative_power := self._relative_power(block))
        return relative_power

    def _relative_power(self, block: Block) -> float:
        return self._power(block) / self._chain.snr

    def meter(self, name: str, relative_power: float | None) -> None:
        """Count a block that went on the air."""
        if relative_power is not None:
            total, count = self.energies.get(name, (0.0, 0))
            self.energies[name] = total + relative_power, count + 1

    def tx_power(self) -> dict[str, float]:
        return mean_powers(self.schedule, self.energies)

    def hear(self, receiver: int, slot: int, blocks: Blocks) -> Block:
        truth = self._conditions
        heard = self._with_noise(receiver, slot, blocks)
        if self.script.events and (raised := self.script.noise_db(self.schedule.listener(receiver, slot), slot)):
            more = randomness.gaussian(truth.slot_samples, truth.seed, "raised noise", receiver, slot)
            heard += np.float32(math.sqrt(10 ** (raised / 10) - 1)) * more
        if truth.jams and (self.schedule.listener(receiver, slot), slot) in truth.jams:
            jam_power = JAM_OVER_SIGNAL * (
                1 + self._chain.snr * sum(abs(g) ** 2 for g in self.links[receiver].values())
            )
            heard += np.float32(math.sqrt(jam_power)) * randomness.gaussian(
                truth.slot_samples, truth.seed, "jam", receiver, slot
            )
        return heard

    def _senders(self, receiver: int, slot: int, blocks: Blocks, late: int = 0) -> list[tuple[int, complex, Block]]:
        """Each position that is heard, with its gain in this slot. Its echoes are heard so many slots `late`."""
        truth, heard = self._conditions, []
        for sender, gain in self.links[receiver].items():
            if (block := blocks[sender]) is None or not gain:
                continue
            if self.script.events:
                if not self.script.sends(name := self.schedule.transmitter(sender, slot), slot):
                    continue
                gain *= 10 ** (self.script.gain_db(name, self.schedule.listener(receiver, slot + late), slot) / 20)
            if truth.fading:
                scatter = complex(randomness.gaussian(1, truth.seed, "fading", receiver, sender, slot)[0])
                gain *= math.sqrt(1 - truth.fading) + math.sqrt(truth.fading) * scatter
            heard.append((sender, gain, block))
        return heard

    def _with_noise(self, receiver: int, slot: int, blocks: Blocks) -> Block:
        if not (senders := self._senders(receiver, slot, blocks)):
            return self._noise[receiver].gaussian(self._conditions.slot_samples, slot)
        _, gain, total = senders[0]
        for _, other_gain, block in senders[1:-1]:
            gain, total = 1, mix(total, gain, block, other_gain)
        _, last_gain, last = senders[-1]
        return self._noise[receiver].add_gaussian(total, gain, last, last_gain if senders[1:] else 0, slot)
