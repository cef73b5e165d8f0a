from collections import deque

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import random_file, switch

from orchestrator.tunnel.packets import PacketTraffic
from twinhop import Design, Plan, RunError, Scenario
from twinhop.engine.configuration import make_plan
from twinhop.engine.dispatcher import Dispatcher
from twinhop.engine.simulation import Loop
from twinhop.engine.traffic import FileTransfer, RandomMessages
from twinhop.results.intervals import loss_interval


def play(traffic, stages, rest_every, spoil, pace):
    """A chain that delays by `stages` slots, with outcomes handed back in batches of `pace()`."""
    scenario = Scenario(stages=stages, block=256)
    plan = Plan("test", scenario.chain, 256, "", Design(message_bytes=14, rest_every=rest_every))
    dispatcher, sent, on_the_way = Dispatcher(scenario, plan, traffic), {}, deque()
    while True:
        for slot, payload in dispatcher.grants():
            assert payload is None or not plan.is_silent(slot)
            sent[slot] = payload
            on_the_way.append(spoil(slot, sent.get(slot - stages)))
        if dispatcher.finished:
            return dispatcher.report({}, {}, 1), sent
        for _ in range(min(pace(), len(on_the_way))):
            dispatcher.deliver(on_the_way.popleft())


@given(st.integers(0, 700), st.integers(1, 20), st.sampled_from([0, 2, 7]), st.sets(st.integers(1, 150)), st.randoms())
def test_a_file_arrives_the_same_way_whatever_the_timing(tmp_path, size, stages, rest_every, losses, rng):
    sent, runs = random_file(tmp_path / "sent", size), []
    for pace in (lambda: 1, lambda: rng.randint(1, 16)):
        traffic = FileTransfer(sent, tmp_path / "received")
        runs.append(play(traffic, stages, rest_every, lambda slot, word: None if slot in losses else word, pace))
        traffic.close()
        assert (tmp_path / "received").read_bytes() == sent.read_bytes()
        (tmp_path / "received").unlink()
    (report, slots), other = runs
    assert (report, slots) == other
    assert report.goodput == pytest.approx(8 * size / (256 * report.slots))
    assert report.slots == max(slot for slot, payload in slots.items() if payload) + stages


def test_a_wrong_message_is_counted_and_keeps_the_file_from_appearing(tmp_path):
    def spoil(slot, word):
        return bytes(10) if slot == 3 else word

    report, _ = play(RandomMessages(5, 0), 1, 0, spoil, lambda: 1)
    assert (report.messages_wrong, report.messages_lost, report.goodput) == (1, 0, 8 * 40 / (6 * 256))
    (tmp_path / "received").write_text("an earlier file")
    traffic = FileTransfer(random_file(tmp_path / "sent", 50), tmp_path / "received")
    with pytest.raises(RunError, match="SHA-256"):
        play(traffic, 1, 0, spoil, lambda: 1)
    traffic.close()
    assert (tmp_path / "received").read_text() == "an earlier file"


def test_a_run_stops_a_window_after_the_wanted_errors():
    report, _ = play(
        RandomMessages(10_000, 0, errors=5), 1, 0, lambda slot, word: word if slot % 10 else None, lambda: 1
    )
    assert (report.messages_lost, report.messages_sent) == (6, 65)


@pytest.mark.parametrize("reach", [1, 6, 39])
def test_the_interval_covers_a_loss_that_comes_in_clumps(reach):
    rng, covered = np.random.default_rng(reach), 0
    for _ in range(300):
        periods = np.flatnonzero(rng.random(4000 // reach) < 0.03)
        lost = [period * reach + place + 1 for period in periods for place in range(rng.integers(reach), reach)]
        low, high = loss_interval(lost, 4000 // reach * reach, reach)
        covered += low <= 0.03 * (reach + 1) / (2 * reach) <= high
    assert covered >= 276  # 95%, less 2.4 standard errors


packets = st.lists(st.binary(min_size=1, max_size=120), max_size=30)


@given(st.lists(packets, max_size=4), st.integers(16, 200), st.sets(st.integers(0, 40), max_size=4))
def test_packets_come_out_whole_and_in_order_and_a_loss_costs_only_its_own(bursts, size, losses):
    traffic, out, count = PacketTraffic(), [], 0
    traffic.connect(size, 1000, out.append)
    offered = [bytes([burst, index]) + data for burst, each in enumerate(bursts) for index, data in enumerate(each)]
    waiting = deque(offered)
    for burst in bursts:
        for _ in burst:
            traffic.offer(waiting.popleft())
        while parcel := traffic.take(size):
            assert len(parcel.payload) == size
            traffic.settle(parcel, None if count in losses else parcel.payload)
            count += 1
    assert out == [packet for packet in offered if packet in out]
    assert len(offered) - len(out) <= sum(loss < count for loss in losses) * (size // 5 + 2)


def test_the_packet_queue_is_bounded():
    traffic = PacketTraffic()
    traffic.connect(1000, 4, print)
    for _ in range(100):
        traffic.offer(bytes(98))
    assert (traffic.packets_in, traffic.packets_dropped) == (40, 60)


def tunnel(**settings):
    """A function that plays for as long as the chain will, after one packet if it is given one."""
    scenario, traffic = Scenario(stages=1, block=1024, snr_db=25, **settings), PacketTraffic()
    plan, arrived = make_plan(scenario), []
    traffic.connect(100, 16, arrived.append)
    loop, dispatcher = Loop(scenario, plan), Dispatcher(scenario, plan, traffic)

    def send(packet):
        traffic.offer(packet)
        for slot, payload in dispatcher.grants(through=1000):
            dispatcher.deliver(loop.follow(dispatcher, slot, payload))
        return packet in arrived

    return send, dispatcher


def test_a_tunnel_without_traffic_plays_on_until_it_has_failed_over():
    send, dispatcher = tunnel(air="real", scheme="auto", events=switch(90, "relay1b"))
    packets = (bytes([number]) * 20 for number in range(1, 50))
    while send(next(packets)):
        pass
    assert dispatcher.granted < 120
    assert all(send(next(packets)) for _ in range(3))
    assert dispatcher.running.scheme == "hd"


def test_a_tunnel_rests_if_playing_on_cannot_mend_it():
    send, dispatcher = tunnel(events=[switch(1, "relay1a"), switch(1, "relay1b")])
    assert not send(b"lost")
    assert dispatcher.granted < 5
