"""A message's codes and equations along the chain. A design fixes them; on real air each message may have its own."""

from collections.abc import Sequence
from typing import Protocol

from msgspec import Struct

from twinhop.lattice.binning import Bins
from twinhop.lattice.code import Code
from twinhop.model.chain import Chain
from twinhop.theory.equations import Equation, equation


class StagePlan(Struct, frozen=True, omit_defaults=True):
    kind: str
    equations: tuple[Equation, ...] = ()
    """What the relay decodes, in turn."""
    carry: complex = 0j
    """The second equation is estimated as `its weight * heard + carry * the first equation`."""
    bins: Bins | None = None


class Coding(Protocol):
    codes: Sequence[Code]
    """Of each transmitter, from the source on."""

    def __hash__(self) -> int: ...

    def alone(self, receiver: int) -> Equation:
        """The estimate of the previous stage's word when no sibling is heard."""

    def stage(self, number: int) -> StagePlan: ...


class FixedCoding:
    def __init__(
        self, chain: Chain, codes: Sequence[Code], amplitudes: Sequence[complex], stages: Sequence[StagePlan] = ()
    ) -> None:
        self.codes, self._stages = codes, stages
        self._alone = [equation((chain.heard(k, amplitudes)[0], 0), (1, 0)) for k in range(1, len(codes) + 1)]

    def alone(self, receiver: int) -> Equation:
        return self._alone[receiver - 1]

    def stage(self, number: int) -> StagePlan:
        return self._stages[number - 1]
