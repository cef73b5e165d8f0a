"""For users' own tests: a fixture that starts a chain, and the contract that every scheme must keep.

Needs `pip install twinhop[test]`.
"""

import math
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Any, ClassVar

import pytest
import pytest_asyncio

from twinhop import schemes
from twinhop.engine.in_process import simulate
from twinhop.engine.processes import RunningChain, run, start
from twinhop.engine.scenario import Scenario
from twinhop.engine.simulation import first_design
from twinhop.kernels import randomness
from twinhop.model.plan import schedule_of
from twinhop.model.schedule import DESTINATION
from twinhop.radio.scheme_runner import SchemeRunner
from twinhop.schemes.stages import STAGES

__all__ = ["SchemeContract", "StageContract", "start_chain"]


@pytest_asyncio.fixture
async def start_chain() -> AsyncIterator[Callable[..., Awaitable[RunningChain]]]:
    """`await start_chain(stages=2, ...)`, or with a Scenario, gives a RunningChain that ends with the test.

    It also takes `paused` and `out`, as `start` does.

    >>> async def test_a_killed_relay_rejoins(start_chain):
    ...     chain = await start_chain(stages=1, block=1024, messages=2000)
    ...     chain.kill("relay1a")
    ...     assert (await chain.report()).messages_wrong == 0
    """
    async with AsyncExitStack() as stack:

        async def starter(
            scenario: Scenario | None = None, *, paused: bool = False, out: Path | None = None, **settings: Any
        ) -> RunningChain:
            chosen = scenario.replace(**settings) if scenario else Scenario(**settings)
            return await stack.enter_async_context(start(chosen, out, paused=paused))

        yield starter


class SchemeContract:
    """Subclass this under a name that starts with Test, and set `scenario` to a chain that your scheme can carry.

    >>> class TestDecodeForward(SchemeContract):
    ...     scenario = Scenario(scheme="df", stages=1, block=1024)
    >>> TestDecodeForward().test_a_restarted_radio_can_begin_at_any_slot()
    """

    scenario: ClassVar[Scenario]

    def test_a_clean_run_keeps_the_power_limit_and_loses_little(self) -> None:
        report = simulate(self.scenario.replace(messages=400))
        assert report.messages_wrong == 0
        assert report.loss_low <= self.scenario.target_loss
        assert max(report.tx_power.values()) <= 1.01
        assert report.upper_rate and report.rate <= report.upper_rate

    def test_it_recovers_from_a_jam_at_every_radio(self) -> None:
        plan, stages = first_design(self.scenario), self.scenario.stages
        design, origins = (
            plan.design,
            [origin for origin in range(plan.first_origin + 2, plan.first_origin + 6) if not plan.is_silent(origin)][
                :2
            ],
        )
        for position in range(1, stages + 2):
            for origin in origins:
                slot = schedule_of(plan).heard_in(position, origin)
                jam = f"{schedule_of(plan).listener(position, slot)}:{slot}"
                report = simulate(self.scenario.replace(messages=design.reach + 12, jam=[jam]))
                assert 1 <= report.messages_lost <= design.reach, f"{jam} lost {report.lost}"
                assert report.messages_wrong == 0

    def test_a_restarted_radio_can_begin_at_any_slot(self) -> None:
        plan = first_design(self.scenario)
        slot, noise = plan.first_origin + plan.chain.stages + 4, randomness.gaussian(plan.block, "contract")
        blocks = [SchemeRunner(plan, "source").send(slot, bytes(plan.payload_bytes))]
        blocks.append(SchemeRunner(plan, schedule_of(plan).listener(1, slot)).relay(slot, noise.copy()))
        assert all(block is None or (block.size == plan.block and math.isfinite(abs(block.sum()))) for block in blocks)
        assert SchemeRunner(plan, DESTINATION).receive(slot, noise) is None

    @pytest.mark.asyncio
    async def test_processes_carry_a_file_through_jams_as_one_process_does(self, tmp_path: Path) -> None:
        sent, received = tmp_path / "sent", tmp_path / "received"
        plan = first_design(self.scenario)
        sent.write_bytes(randomness.generator("contract").bytes(50 * plan.payload_bytes + 1))
        first = plan.first_origin | 1  # relay1a hears the odd origins
        jams = [f"relay1a:{first + 4}", f"{DESTINATION}:{first + self.scenario.stages + 44}"]
        scenario = self.scenario.replace(send=sent, receive=received, jam=jams)
        report = await run(scenario)
        assert received.read_bytes() == sent.read_bytes()
        assert report.messages_lost >= 2
        alone = simulate(scenario)
        assert (report.digest, report.slots, report.lost) == (alone.digest, alone.slots, alone.lost)


class StageContract(SchemeContract):
    """The same for a kind of stage: give a `scenario` whose `relays` include yours.

    >>> class TestComputing(StageContract):
    ...     scenario = Scenario(scheme="mixed", relays=["cof"], block=1024)
    >>> TestComputing().test_a_restarted_radio_can_begin_at_any_slot()
    """

    @pytest.mark.parametrize("other", STAGES)
    def test_it_works_beside_each_built_in_kind(self, other: str) -> None:
        relays, chain = self.scenario.relays or (), self.scenario.chain
        own = next(iter(schemes.own_names(schemes.MIXED, relays)), relays[0])
        stage = relays.index(own)
        gain, gamma = chain.gains[stage], chain.gammas[stage]
        kinds = (other, own) if STAGES[other].rule.first_only else (other, own, other)
        beside = Scenario(
            scheme=schemes.MIXED,
            relays=kinds,
            snr_db=self.scenario.snr_db,
            gains=(gain,) * (len(kinds) + 1),
            gammas=(gain, gamma, gain)[: len(kinds)],
            block=self.scenario.block,
            target_loss=1e-4,
            messages=20,
        )
        report = simulate(beside)
        assert (report.relays, report.messages_lost, report.messages_wrong) == (list(kinds), 0, 0)
