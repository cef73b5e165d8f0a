"""A scheme's side channel on real air: how blocks came out of a relay's equaliser, for whoever cancels them."""

from collections.abc import Mapping

import numpy as np

from twinhop.model.air_plan import AirPlan
from twinhop.model.samples import Block
from twinhop.model.vectors import Values
from twinhop.phy.dft_spreading import despread, spread
from twinhop.phy.equaliser import Equaliser
from twinhop.phy.precoder import Precoders, precoders_of
from twinhop.phy.resource_grid import ResourceGrid
from twinhop.phy.side_information import side_information_of
from twinhop.radio.modem import Modem


class ModemSideChannel:
    """Under one plan."""

    def __init__(self, modem: Modem, resources: ResourceGrid, air: AirPlan) -> None:
        self._modem, self._resources, self._air = modem, resources, air
        self._equalisers: dict[tuple[int, int], tuple[Precoders, Equaliser]] = {}  # by parity and stage

    def side_information(self) -> bytes:
        return self._modem.side_information

    def _equaliser(self, parity: int, stage: int) -> tuple[Precoders, Equaliser]:
        if (parity, stage) not in self._equalisers:
            precoders = precoders_of(self._resources, self._air.hops[parity])
            self._equalisers[parity, stage] = precoders, Equaliser(precoders, stage)
        return self._equalisers[parity, stage]

    def _responses(self, parity: int, stage: int, side_information: bytes) -> dict[int, Values]:
        """Behind the stage's equaliser, of each sender that can be cancelled."""
        (precoders, equaliser), hop = self._equaliser(parity, stage), self._air.hops[parity][stage - 1]
        if hop.mode != "passed":
            return {stage: equaliser.locked_sibling} if hop.is_locked else {}
        layout = side_information_of(self._resources, stage, hop, self._air.ageing)
        links, noise = layout.read(side_information, precoders.grid)
        weights = equaliser.weights(links.pop(stage - 1), links[stage], noise).weights
        return {sender: weights * (link * precoders.of(sender)) for sender, link in links.items()}

    def as_heard(self, stage: int, slot: int, blocks: Mapping[int, Block], side_information: bytes) -> Block:
        parity = slot % 2
        grid, gain = self._equaliser(parity, stage)[0].grid, self._air.hops[parity][stage - 1].gain
        spectra = [
            grid.at_data(spread(blocks[sender]), response * gain)
            for sender, response in self._responses(parity, stage, side_information).items()
            if sender in blocks
        ]
        return despread(sum(spectra[1:], spectra[0])) if spectra else np.zeros(self._resources.block, np.complex64)
