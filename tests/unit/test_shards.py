"""The channel in shards, without sockets: the radios here send noise that depends on all that they heard."""

import random
import zlib
from collections import Counter, defaultdict, deque

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import astuple

from channel.slot_buffer import Crossing, Reception, SlotBuffer
from orchestrator.shard_book import ShardBook
from twinhop import RunError, Scenario
from twinhop.engine.configuration import conditions_of
from twinhop.kernels.randomness import gaussian
from twinhop.model.schedule import WINDOW, pairs
from twinhop.model.shards import REPLAY, Shards
from twinhop.net.channel_messages import Checkpoint, Totals

SLOTS = 20


class Network:
    def __init__(self, count, **settings):
        self.conditions = conditions_of(Scenario(stages=5, block=256, **settings))
        self.shards, self.schedule = Shards(pairs(5), count), pairs(5)
        self.buffers = {name: SlotBuffer(self.conditions, run) for name, run in self.shards.positions.items()}
        self.heard, self.answers, self.checkpoints = {}, {}, {}
        self.crossings = {name: [] for name in self.buffers}

    def run(self, *names, first_granted=SLOTS):
        work = deque((name, output) for name in names for output in self.buffers[name].reminders())
        for name in names:
            granted = first_granted if name == "channel" else SLOTS
            work += [(name, output) for output in self.buffers[name].grant(granted)]
            for crossing in self.crossings[name]:
                work += [(name, output) for output in self.buffers[name].accept_crossing(*astuple(crossing)[1:])]
        for slot in range(1, first_granted + 1 if "channel" in names else 0):
            work += [("channel", each) for each in self.buffers["channel"].accept("source", slot, gaussian(256, slot))]
        while work:
            work += self._pass_on(*work.popleft())
        return self

    def _pass_on(self, name, output):
        if isinstance(output, Crossing):
            to = self.shards.neighbours(name)[output.side]
            self.crossings[to].append(output)
            return [(to, each) for each in self.buffers[to].accept_crossing(*astuple(output)[1:])]
        if not isinstance(output, Reception):
            self.checkpoints[name, output.slot] = output
            return []
        job = output.listener, output.slot
        self.heard[job] = zlib.crc32(output.block)
        answer = self.answers.setdefault(job, gaussian(256, self.heard[job]))
        if output.listener == "destination":
            return []
        return [(name, each) for each in self.buffers[name].accept(output.listener, output.slot + 1, answer)]

    def energies(self):
        return {radio: sums for each in self.buffers.values() for radio, sums in each.totals.energies.items()}


@given(st.integers(1, 128).flatmap(lambda stages: st.tuples(st.just(stages), st.integers(1, stages))))
def test_the_stages_are_dealt_out_in_even_runs(sizes):
    runs = Shards(pairs(sizes[0]), sizes[1]).positions.values()
    assert [position for run in runs for position in run] == list(range(sizes[0] + 2))
    shares = [len(set(run) - {0, sizes[0] + 1}) for run in runs]
    assert 1 <= min(shares) >= max(shares) - 1


@pytest.mark.parametrize("count", [2, 3, 5])
@pytest.mark.parametrize("settings", [{}, {"leakage": 0.1, "back_leakage": 0.1, "fading": 0.1, "jam": ["relay3a:5"]}])
def test_everyone_hears_the_same_however_many_shards_there_are(count, settings):
    whole, parts = Network(1, **settings).run("channel"), Network(count, **settings)
    parts.run(*parts.buffers)
    assert len(whole.heard) == 6 * SLOTS
    assert (parts.heard, parts.energies()) == (whole.heard, whole.energies())


@pytest.mark.parametrize("victim", ["channel", "channel2", "channel3"])
def test_a_shard_that_starts_again_from_a_checkpoint_replays_the_same_air_and_counts_it_once(victim):
    network = Network(3, leakage=0.1, back_leakage=0.1)
    network.run(*network.buffers)
    heard, energies = dict(network.heard), network.energies()
    network.heard = {}
    positions = network.shards.positions[victim]
    network.buffers[victim] = SlotBuffer(network.conditions, positions, resume=network.checkpoints[victim, 8])
    replayed = {job: sum_ for job, sum_ in network.run(victim).heard.items() if job[1] >= 8}
    assert len(replayed) == len(set(positions) - {0}) * (SLOTS - 7)
    assert replayed.items() <= heard.items()
    assert network.energies() == energies


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("settings", [{}, {"leakage": 0.1}, {"back_leakage": 0.1}])
def test_a_shard_that_waits_for_its_radios_holds_up_no_one(count, settings):
    """Each link keeps its order, but the links take turns at random."""
    network, rng, block = Network(count, **settings), random.Random(count), gaussian(256, 0)
    links, waits = defaultdict(deque), Counter()
    for slot in range(1, SLOTS + 1):
        for name in network.buffers:
            links[name, "grant", "orchestrator"].append((slot,))
    while busy := [link for link, frames in links.items() if frames]:
        name, action, _ = link = rng.choice(busy)
        buffer, frame = network.buffers[name], links[link].popleft()
        was_waiting, outputs = buffer.waits_for_radios, list(getattr(buffer, action)(*frame))
        if was_waiting and action != "accept":
            waits[name] += 1
            assert not outputs
        if (name, action) == ("channel", "grant"):
            links[name, "accept", "source"].append(("source", *frame, block))
        for output in outputs:
            if isinstance(output, Crossing):
                links[network.shards.neighbours(name)[output.side], "accept_crossing", name].append(astuple(output)[1:])
            elif isinstance(output, Reception) and output.listener != "destination":
                links[name, "accept", output.listener].append((output.listener, output.slot + 1, block))
    assert {buffer.aired for buffer in network.buffers.values()} == {SLOTS}
    assert settings or waits.keys() == network.buffers.keys()


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_a_first_shard_whose_grants_come_late_takes_all_that_the_source_may_have_been_granted(count):
    network = Network(count)
    network.run(*network.buffers, first_granted=4)
    arrived = max(slot for listener, slot in network.heard if listener == "destination")
    first, block = network.buffers["channel"], gaussian(256, 0)
    for slot in range(5, arrived + WINDOW + 1):
        assert not list(first.accept("source", slot, block))
    assert first.awaited[0] == arrived + WINDOW + 1
    with pytest.raises(RunError, match="source transmitted out of turn"):
        first.accept("source", arrived + WINDOW + 1, block)


def test_a_slot_settles_only_once_it_has_arrived_and_every_living_shard_has_passed_it():
    book = ShardBook(Shards(pairs(2), 2))
    for name in ("channel", "channel2"):
        book.replace(name, "first")
        for slot in (8, 16):
            book.hear(name, Checkpoint("first", Totals(slot)))
    book.settle(arrived=15)
    assert (book.settled, book.horizon) == (8, 8 + REPLAY - 1)
    assert book.replace("channel2", "second") == Totals(8)
    assert not book.hear("channel2", Checkpoint("first", Totals(16)))
    book.settle(arrived=16)
    assert book.settled == 8
    assert book.hear("channel2", Checkpoint("second", Totals(16)))
    book.settle(arrived=16)
    assert book.settled == 16
