"""The paper's lattice schemes: chains whose stages are all of one kind. They differ in the powers and phases."""

import math

from twinhop.errors import InputError
from twinhop.model.chain import Chain
from twinhop.model.plan import Goal
from twinhop.schemes.staged import StagedScheme
from twinhop.theory import allocation, mixing
from twinhop.theory.bounds import successive_bound
from twinhop.theory.decoding import df_rate
from twinhop.theory.mixing import Route
from twinhop.theory.quantising import qmf_rate
from twinhop.theory.rules import RULES


def _at_full_power(chain: Chain, kind: str) -> list[Route]:
    return [Route((kind,) * chain.stages, allocation.full_power(chain))]


class ComputeForward(StagedScheme):
    @classmethod
    def routes(cls, chain: Chain, goal: Goal) -> list[Route]:
        return _at_full_power(chain, "cof")

    @classmethod
    def ideal_rates(cls, chain: Chain, goal: Goal) -> tuple[float, float | None]:
        return allocation.cof_rate(chain), None


class AllocatedComputeForward(StagedScheme):
    """Each stage's power and phase are chosen to bring its gains near an integer ratio."""

    @classmethod
    def routes(cls, chain: Chain, goal: Goal) -> list[Route]:
        return [Route(("cof",) * chain.stages, each) for each in allocation.searched_allocations(chain)]

    @classmethod
    def ideal_rates(cls, chain: Chain, goal: Goal) -> tuple[float, float | None]:
        return allocation.cof_p_rate(chain), allocation.cof_p_searched(chain)


class DecodeForward(StagedScheme):
    @classmethod
    def routes(cls, chain: Chain, goal: Goal) -> list[Route]:
        return [mixing.route(chain, (RULES["df"],) * chain.stages)]

    @classmethod
    def ideal_rates(cls, chain: Chain, goal: Goal) -> tuple[float, float | None]:
        return df_rate(chain), None


class DirtyPaper(StagedScheme):
    @classmethod
    def routes(cls, chain: Chain, goal: Goal) -> list[Route]:
        if chain.stages > 1:
            raise InputError(
                f"dpc works for one stage only, not {chain.stages}: a relay never hears the codeword that the next "
                "stage is forwarding, so it cannot cancel that interference in advance. "
                "The scheme mixed can use it for the first stage"
            )
        return _at_full_power(chain, "dpc")

    @classmethod
    def ideal_rates(cls, chain: Chain, goal: Goal) -> tuple[float, float | None]:
        return successive_bound(chain), None


class QuantiseForward(StagedScheme):
    @classmethod
    def routes(cls, chain: Chain, goal: Goal) -> list[Route]:
        return _at_full_power(chain, "qmf")

    @classmethod
    def ideal_rates(cls, chain: Chain, goal: Goal) -> tuple[float, float | None]:
        return qmf_rate(chain), None


class NoiseLevelQuantiseForward(QuantiseForward):
    """The distortion equals the noise. Each sender backs off until its cell fits the bin at that distortion."""

    @staticmethod
    def most_snr(bin_rate: float) -> float:
        return math.pow(2, bin_rate) - 1

    @classmethod
    def ideal_rates(cls, chain: Chain, goal: Goal) -> tuple[float, float | None]:
        return qmf_rate(chain, 1), None
