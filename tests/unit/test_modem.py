"""The modem and its planner, on real air in one process."""

import json
import math
import re

import numpy as np
import pytest
import sigmf
from scipy import signal
from support import BUILT_IN, ROOT, random_file, slow, twinhop

from twinhop import Scenario, simulate
from twinhop.air.medium import Conditions
from twinhop.air.real import RealMedium
from twinhop.engine.dispatcher import Dispatcher
from twinhop.engine.simulation import Loop, first_design
from twinhop.engine.traffic import RandomMessages
from twinhop.engine.transceiver import Transceiver
from twinhop.kernels import randomness
from twinhop.modem import header, responses
from twinhop.modem.waveform import HEADER_CELLS, waveform
from twinhop.planning import allowance
from twinhop.planning.planner import make_plan
from twinhop.planning.timeline import Timeline

SMALL = Scenario(air="real", snr_db=25, stages=2, block=2048, messages=30, target_loss=1e-3)


def played(scenario, before_slot=lambda loop, timeline, slot: None):
    plan = make_plan(scenario)
    loop, dispatcher = Loop(scenario, plan), Dispatcher(scenario, plan, RandomMessages(scenario.messages, 0))
    for slot, payload in dispatcher.grants():
        before_slot(loop, dispatcher.timeline, slot)
        dispatcher.deliver(loop.follow(dispatcher.timeline, slot, payload))
    return dispatcher


@pytest.mark.parametrize(("snr", "least", "most"), [(header.LEAST_SNR, 0.85, 1), (2, 1, 1), (0, 0, 0)])
def test_the_header_is_decoded_or_erased_but_not_wrong(snr, least, most):
    steps, link = np.random.default_rng(0).uniform(-3, 3, 300) ** 3 / 9, np.full(HEADER_CELLS, 1j, np.complex64)
    noisy = [
        math.sqrt(snr) * link * header.encode(step) + randomness.gaussian(HEADER_CELLS, n)
        for n, step in enumerate(steps)
    ]
    decoded = [
        (found, step)
        for cells, step in zip(noisy, steps, strict=True)
        if (found := header.decode(cells, link)) is not None
    ]
    assert least <= len(decoded) / len(steps) <= most
    assert all(abs(found - step) <= math.pi / header.STEPS for found, step in decoded)


@pytest.mark.parametrize(
    "settings", [{"offset_ppm": 40}, {"timing_us": 2.2, "multipath": "tdl-c", "snr_db": 12}], ids=str
)
def test_a_sounding_finds_each_frequency_and_response(settings):
    scenario = SMALL.replace(**settings)
    air, truth, shape = first_design(scenario).air, RealMedium(Conditions.of(scenario)), waveform(scenario.block)
    offsets = [truth.oscillators["source"].frequency - each.frequency for each in truth.oscillators.values()]
    assert np.array(air.frequencies) * 30.72e6 / math.tau == pytest.approx(
        np.array(offsets) * 30.72e6 / math.tau, abs=8
    )
    for parity, hops in enumerate(air.hops):
        for receiver, hop in enumerate(hops, 1):
            paths = truth.paths[truth._pair(receiver, receiver - 1, parity)]
            cycles = shape.used / shape.size + truth.oscillators["source"].frequency / math.tau
            true = signal.freqz(paths.taps(0), worN=cycles, fs=1)[1] * math.sqrt(scenario.chain.snr * shape.cell_power)
            found = responses.spectrum_of(shape, hop.previous)[shape.used]
            in_phase = found * np.exp(-1j * np.angle(np.vdot(true, found)))
            assert responses.mean_power(in_phase - true) < 0.02 + 1e-4 * responses.mean_power(true)
            assert hop.floor == pytest.approx(1, abs=0.06)


def test_the_loops_model_agrees_with_running_it():
    rng, walk, noise = np.random.default_rng(0), 1e-4, 3e-5
    lock = allowance.best_lock(walk, 0, [noise] * 4, [1] * 4)
    phases, errors = np.zeros((2000, 5)), []
    frequencies = rng.normal(0, math.sqrt(walk * 2 / 28), phases.shape)
    for _ in range(150):
        phases += frequencies + rng.normal(0, walk**0.5, phases.shape)
        errors = phases[:, :-1] - phases[:, 1:]
        phases[:, 1:] += lock.gain * (errors + rng.normal(0, noise**0.5, errors.shape))
    assert np.var(errors, axis=0) == pytest.approx(lock.variances, rel=3.3 * (2 / 2000) ** 0.5)


def test_radios_and_planner_give_the_same_again_from_the_recorded_samples_alone(tmp_path):
    """The replay has no medium, and its scenario describes another air. Only the dither's seed is the same."""
    scenario = SMALL.replace(scheme="auto", doppler_hz=8, messages=70, record=tmp_path)
    report = simulate(scenario)
    other = scenario.replace(
        multipath="none", doppler_hz=0, offset_ppm=9, timing_us=0, fading=0.5, leakage=0.5, record=None
    )
    tracks = {file.stem: np.fromfile(file, "<c8").reshape(report.slots, -1) for file in tmp_path.glob("*-data")}

    class Replay:
        schedule, links = RealMedium(Conditions.of(other)).schedule, range(1, 4)
        meter = staticmethod(lambda name, level: None)

        def admit(self, name, slot, block):
            assert np.array_equal(
                tracks[f"{name}.tx"][slot - 1], np.zeros(report.slot_samples) if block is None else block
            )

        def hear(self, position, slot, blocks):
            return tracks[f"{self.schedule.listener(position, slot)}.rx"][slot - 1]

    again = played(other, lambda loop, timeline, slot: setattr(loop, "medium", Replay())).report({}, {}, 1)
    assert (again.digest, again.rate, again.note) == (report.digest, report.rate, report.note)
    assert report.note.startswith("the last of 2 plans")


@pytest.mark.parametrize("scheme", BUILT_IN)
def test_every_scheme_runs_on_real_air_and_pays_for_every_overhead(scheme):
    scenario = SMALL.replace(scheme=scheme, stages=1 if scheme == "dpc" else 2, messages=45)
    report, plan = simulate(scenario), first_design(scenario)
    assert (report.messages_lost <= 1, report.messages_wrong) == (True, 0)
    assert report.slot_samples == 128 + 2560
    assert (
        report.rate == 8 * plan.payload_bytes / report.slot_samples < report.limit_rate * (2 if scheme == "hd" else 1)
    )
    assert report.goodput == pytest.approx(report.rate * (45 - report.messages_lost) / report.slots)
    assert report.slots >= 32 + 45 + scenario.stages
    assert all(hop["margin_db"] > hop["planned_margin_db"] - 0.15 for hop in report.hops if hop)


@pytest.mark.parametrize("relays", ["dpc,qmf,cof", "qmf,cof,qmf", "cof,df,cof"])
def test_forced_kinds_run_and_those_that_need_no_alignment_get_none(relays):
    scenario = SMALL.replace(scheme="mixed", relays=relays, multipath="tdl-c", snr_db=35)
    report, hops = simulate(scenario), first_design(scenario).air.hops[0]
    assert (report.relays, report.lost) == (relays.split(","), [])
    if "df" not in relays:
        assert [hop.mode == "aligned" for hop in hops[:-1]] == [kind == "cof" for kind in report.relays]


@pytest.mark.plugin
def test_a_users_scheme_meets_the_flat_chain_that_it_was_designed_for(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples/uncoded_qam")
    scenario = SMALL.replace(scheme="uncoded_qam:UncodedQam", snr_db=32, gamma=0.05)
    chain = first_design(scenario).chain
    assert [gamma / gain for gain, gamma in zip(chain.gains, chain.gammas, strict=False)] == pytest.approx([0.05] * 2)
    assert simulate(scenario).lost == []


def test_recordings_have_the_carrier_and_show_the_power_limit_and_the_occupied_band(tmp_path):
    report = simulate(SMALL.replace(record=tmp_path, block=16384, messages=6, stages=1))
    for name in ("source", "relay1a", "relay1b"):
        recording = sigmf.fromfile(tmp_path / f"{name}.tx")
        recording.validate()
        assert (recording.get_global_field("core:sample_rate"), recording.get_captures()[0]["core:frequency"]) == (
            30.72e6,
            3.5e9,
        )
        slots = recording.read_samples().reshape(report.slots, -1)
        assert np.mean(abs(slots) ** 2, axis=1).max() < 1.01 * 10**2.5
        cycles, density = signal.welch(slots.ravel(), nperseg=2048, return_onesided=False, detrend=False)
        assert density[abs(cycles) <= 0.47].sum() > 0.999 * density.sum()


HARDER = [
    {"offset_ppm": 2},
    {"phase_walk_deg": 1},
    {"evm": 0.08},
    {"phase_error_deg": 10, "gain_error_db": 1},
    {"fading": 0.001},
    {"leakage": 0.05},
    {"multipath": "tdl-a"},
    {"gamma": 0},
    {"gamma": 0.05},
    {"gamma": 4},
    {"snr_db": 10},
    {"snr_db": 35},
]


@pytest.mark.slow
@pytest.mark.parametrize("settings", HARDER, ids=str)
def test_harder_air_is_no_cliff(settings):
    report = simulate(
        Scenario(**{"air": "real", "scheme": "auto", "snr_db": 25, "block": 4096, "messages": 130} | settings)
    )
    assert report.loss_low <= 0.01
    assert (report.loss < 0.05, report.messages_wrong) == (True, 0)
    assert report.sustained_rate >= report.half_duplex_rate > 0


@pytest.mark.parametrize(
    "settings", [{"phase_walk_deg": 3}, {"fading": 0.001}, {"evm": 0.08}, {"leakage": 0.08}], ids=str
)
def test_the_planned_rate_falls_on_harder_air(settings):
    assert first_design(SMALL.replace(**settings)).rate < first_design(SMALL).rate - 0.2


def test_a_still_link_keeps_its_plan_and_a_moving_one_gets_new_ones_that_resend_a_file_in_other_sizes(tmp_path):
    assert "plans" not in simulate(SMALL.replace(messages=170)).note
    sent = random_file(tmp_path / "sent", 190_000)
    jams = [f"destination:{slot}" for slot in (90, 94, 140, 143)]
    report = simulate(SMALL.replace(doppler_hz=6, send=sent, receive=tmp_path / "got", jam=jams, target_loss=0.01))
    assert (tmp_path / "got").read_bytes() == sent.read_bytes()
    assert re.match("the last of [3-5] plans", report.note)
    assert 4 <= report.messages_lost <= 4 * 3
    assert report.sustained_rate < report.rate


def test_a_link_that_improves_gets_a_plan_that_wastes_less():
    def improve(loop, timeline, slot):
        for links in loop.medium.links.values():
            links.update({sender: (1 + 1 / (slot + 300)) * gain for sender, gain in links.items()})

    timeline = played(SMALL.replace(messages=220, evm=0), improve).timeline
    assert timeline.latest.rate > timeline.first_carrying.rate + 0.6


@pytest.mark.parametrize("victim", ["relay1a", "relay2b", slow("source"), slow("relay3a"), slow("destination")])
def test_a_restarted_radio_costs_at_most_the_stated_messages_and_the_chain_locks_again(victim):
    def restart(loop, timeline, slot):
        if slot == 150:
            loop.radios[victim] = Transceiver(timeline.latest, victim)

    lost = played(SMALL.replace(stages=3, phase_walk_deg=4, messages=160), restart).lost
    assert not lost or lost[-1] - lost[0] < (3 + 1) + 2 * 3 + 4
    assert lost or victim == "source"


def test_a_jam_costs_only_the_schemes_reach_even_in_a_sounding_and_a_spoilt_sounding_is_repeated():
    jams = ["relay1a:3", "relay2b:9", "relay1a:51", "relay2a:62"]
    assert simulate(SMALL.replace(jam=jams)).lost == [9, 19, 20]
    spoilt = SMALL.replace(jam=[f"relay1a:{slot}" for slot in (3, 7, 11)])
    assert (first_design(spoilt).air.sounding_slot, simulate(spoilt).lost) == (35, [])


def test_a_forced_rate_counts_the_overhead_and_is_spent_as_margin():
    report = simulate(SMALL.replace(rate=2))
    assert (report.rate, report.lost) == (2, [])
    assert min(hop["margin_db"] for hop in report.hops) > 5


def test_plan_sounds_and_the_page_shows_the_links_and_the_hops_over_time(tmp_path):
    flags = "--air real --stages 1 --block 1024".split()
    plan = twinhop("plan", *flags).report
    assert twinhop("run", "--in-process", *flags, "--out", tmp_path).status == 0
    assert (
        json.loads((tmp_path / "report.json").read_text())["rate"]
        == 8 * (plan["design"]["message_bytes"] - 4) / plan["air"]["slot_samples"]
    )
    page = (tmp_path / "report.html").read_text()
    assert all(words in page for words in ("relay1b to relay1a", "Hop 1: phase error", "Hop 2: margin"))
    assert page.count("<polyline") == 6 + 3


def test_a_senseless_or_late_report_decides_nothing():
    timeline = Timeline(SMALL, make_plan(SMALL))
    for name in ("relay1a", "relay1b", "relay2a", "relay2b", "destination"):
        for report in (b"rubbish", b'{"slot": 5, "links": []}', b'{"slot": 99999, "links": []}'):
            timeline.hear(name, report)
    assert (timeline.is_decided(33, 0), timeline.is_decided(34, 0)) == (True, False)
