"""The modem and its planner, on real air in one process."""

import json
import math

import numpy as np
import pytest
import sigmf
from scipy import signal
from support import BUILT_IN, ROOT, played, release, slow, twinhop

from twinhop import Scenario, simulate
from twinhop.air.real import RealMedium
from twinhop.engine.configuration import conditions_of
from twinhop.engine.simulation import first_design
from twinhop.model.vectors import mean_power
from twinhop.phy.frequency_grid import frequency_grid
from twinhop.phy.resource_grid import resource_grid

SMALL = Scenario(air="real", snr_db=25, stages=2, block=2048, messages=30, target_loss=1e-3)


@pytest.mark.parametrize(
    "settings",
    [{"offset_ppm": 40}, {"timing_us": 2.2, "multipath": "tdl-c", "snr_db": 12, "receiver_gain_db": 40}],
    ids=str,
)
def test_a_sounding_finds_each_crystal_noise_and_response(settings):
    scenario, media = SMALL.replace(messages=1, **settings), []
    air = played(scenario, lambda loop, dispatcher, slot: media.append(loop.medium)).first_carrying.air
    truth, band = media[0], frequency_grid(resource_grid(scenario.block), 128)
    source = truth.crystals["source"].early(air.first_slot)
    for crystal in truth.crystals.values():
        start, end = crystal.early(air.first_slot) - source
        assert (abs(start) < 0.01, abs(end - start) / air.slot_samples < 4e-9) == (True, True)
    for parity, hops in enumerate(air.hops):
        for receiver, hop in enumerate(hops, 1):
            pair = truth.schedule.listener(receiver, parity), truth.schedule.transmitter(receiver - 1, parity)
            cycles = band.points / 128 + truth.crystals["source"].offset * 3.5e9 / 30.72e6
            true = signal.freqz(truth.paths[pair].taps(0), worN=cycles, fs=1)[1][2:-2]
            true *= math.sqrt(scenario.chain.snr * band.resources.data_power) * np.exp(
                1j * math.tau * 30 * cycles[2:-2]
            )
            found = band.of(hop.previous)[2:-2] * hop.noise_amplitude / truth.receiver_gains[pair[0]]
            in_phase = found * np.exp(-1j * np.angle(np.vdot(true, found)))
            assert mean_power(in_phase - true) < 0.05 + 4e-4 * mean_power(true)
            assert hop.noise_amplitude == pytest.approx(truth.receiver_gains[pair[0]], rel=0.04)


@pytest.mark.parametrize(
    "air", [{"doppler_hz": 40, "scheme": "cof"}, slow({"events": "slot=90 link=source:relay1b gain_db=-80"})]
)
def test_radios_and_planner_give_the_same_again_from_the_recorded_samples_alone(tmp_path, air):
    """The replay has no medium, and its scenario describes another air. Only the dither's seed is the same."""
    scenario = SMALL.replace(**{"scheme": "auto", "messages": 110, "record": tmp_path} | air)
    report = simulate(scenario)
    other = scenario.replace(
        multipath="none", doppler_hz=0, offset_ppm=9, evm=0.2, phase_walk_deg=9, fading=0.5, leakage=0.5, record=None
    ).replace(events=[])
    tracks = {file.stem: np.fromfile(file, "<c8").reshape(report.slots, -1) for file in tmp_path.glob("*-data")}

    class Replay:
        schedule, links = RealMedium(conditions_of(other)).schedule, range(1, 4)
        meter = staticmethod(lambda *_: None)

        def admit(self, name, slot, block):
            assert np.array_equal(
                tracks[f"{name}.tx"][slot - 1], np.zeros(report.slot_samples) if block is None else block
            )

        def hear(self, position, slot, blocks):
            return tracks[f"{self.schedule.listener(position, slot)}.rx"][slot - 1]

    again = played(other, lambda loop, dispatcher, slot: setattr(loop, "medium", Replay())).report({}, {}, 1)
    assert (again.digest, again.rate, again.note) == (report.digest, report.rate, report.note)
    assert "the last" in report.note


@pytest.mark.parametrize("scheme", BUILT_IN)
def test_every_scheme_runs_on_real_air_and_pays_for_every_overhead(scheme):
    scenario = SMALL.replace(scheme=scheme, stages=1 if scheme == "dpc" else 2, messages=45)
    report, plan = simulate(scenario), first_design(scenario)
    assert (report.messages_lost <= 1, report.messages_wrong) == (True, 0)
    assert report.slot_samples == 400 + 128 + 2625
    assert report.rate == pytest.approx(8 * plan.payload_bytes / report.slot_samples, rel=0.07)
    assert report.sustained_rate < report.limit_rate
    assert report.goodput == pytest.approx(report.rate * (45 - report.messages_lost) / report.slots, rel=0.002)
    assert report.slots >= 64 + 45 + scenario.stages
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
        assert np.mean(abs(slots[:, 400:]) ** 2, axis=1).max() < 1.01 * 10**2.5
        cycles, density = signal.welch(slots.ravel(), nperseg=2048, return_onesided=False, detrend=False)
        assert density[abs(cycles) <= 0.47].sum() > 0.999 * density.sum()


@pytest.mark.parametrize("victim", ["relay1a", *map(release, ("source", "relay2b", "relay3a", "destination"))])
def test_a_restarted_radio_costs_at_most_the_stated_messages_and_the_chain_locks_again(victim):
    def restart(loop, dispatcher, slot):
        if slot == 150:
            loop.radios[victim].restart()

    lost = played(SMALL.replace(stages=3, phase_walk_deg=4, messages=160), restart).lost
    assert not lost or lost[-1] - lost[0] < (3 + 1) + 2 * 3 + 4
    assert lost or victim not in ("relay1a", "relay2b")  # these show that a restart is felt at all


def test_a_jam_costs_only_the_schemes_reach_even_in_a_sounding_and_a_spoilt_sounding_is_repeated():
    jams = ["relay1a:5", "relay2b:33", "relay1a:85", "relay2a:96"]
    assert simulate(SMALL.replace(jam=jams)).lost_slots == [87, 97, 98]
    for slots in ([25], [27, 31]):  # its only silent slot, or half of a link's
        spoilt = SMALL.replace(jam=[f"relay1a:{slot}" for slot in slots])
        assert (first_design(spoilt).air.sounding_slot, simulate(spoilt).lost) == (46, [])


def test_a_forced_rate_counts_the_overhead_and_is_spent_as_margin():
    report = simulate(SMALL.replace(rate=2))
    assert (report.rate, report.lost) == (pytest.approx(2, abs=4 / report.slot_samples), [])
    assert min(hop["margin_db"] for hop in report.hops) > 5


def test_plan_sounds_and_the_page_shows_the_links_and_the_hops_over_time(tmp_path):
    flags = "--air real --stages 1 --block 1024".split()
    plan = twinhop("plan", *flags).report
    assert twinhop("run", "--in-process", *flags, "--out", tmp_path).status == 0
    planned = 8 * (plan["design"]["message_bytes"] - 4) / plan["air"]["slot_samples"]
    assert json.loads((tmp_path / "report.json").read_text())["rate"] == pytest.approx(planned, rel=0.05)
    page = (tmp_path / "report.html").read_text()
    assert all(words in page for words in ("relay1b to relay1a", "Hop 1: phase error", "Hop 2: margin"))
    assert page.count("<polyline") == 6 + 3
