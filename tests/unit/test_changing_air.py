"""Radios and plans that follow air which changes under them."""

import re

import numpy as np
import pytest
from support import played, random_file, rate_between, release, slow

from twinhop import InputError, RunError, Scenario, simulate
from twinhop.engine.simulation import first_design
from twinhop.model.tuning import Trim
from twinhop.phy.frequency_grid import frequency_grid
from twinhop.phy.resource_grid import resource_grid
from twinhop.phy.side_information import SideInformation
from twinhop.radio.transceiver import Transceiver

SMALL = Scenario(air="real", snr_db=25, stages=2, block=2048, messages=30, target_loss=1e-3)
AUTO = SMALL.replace(scheme="auto", stages=1, target_loss=0.01)


class Diary:
    """Notes each plan and mode of a run, and lets the test change the air before any slot."""

    def __init__(self, change=lambda medium, slot: None):
        self.change, self.plans, self.modes = change, {}, {}

    def __call__(self, loop, dispatcher, slot):
        self.plans[dispatcher.latest.first_slot] = dispatcher.latest
        if choice := dispatcher.decided[slot].scheduled.choice:
            self.modes[slot] = choice.mode
        self.change(loop.medium, slot)


def lost_slots(dispatcher):
    return dispatcher.report({}, {}, 1).lost_slots


@pytest.mark.parametrize("scale", [0.01, 100])
def test_a_radio_measures_its_own_level(scale):
    def scaled(medium, slot):
        medium.receiver_gains.update({"relay1a": scale, "destination": 1 / scale})

    scenario = SMALL.replace(scheme="mixed", relays="cof,qmf", messages=70)
    plain, other = (played(scenario, diary).report({}, {}, 1) for diary in (Diary(), Diary(scaled)))
    assert other.rate == pytest.approx(plain.rate, rel=0.01)  # rounding may tip a change of plan, which costs slots
    assert other.lost == []


@pytest.mark.parametrize("scheme", ["qmf", "hd"])
def test_a_chain_without_alignment_needs_no_lock_and_loses_nothing_to_any_phase(scheme):
    calm, wild = (simulate(SMALL.replace(scheme=scheme, phase_jump_deg=jump, messages=70)) for jump in (0, 180))
    assert (wild.lost, wild.delivered_rate) == ([], pytest.approx(calm.delivered_rate, rel=0.1))


def test_what_a_quantising_relay_passes_on_takes_the_place_of_payload_and_any_bytes_can_be_read():
    plan = first_design(SMALL.replace(scheme="qmf", stages=1))
    form = SideInformation(resources := resource_grid(2048), 1, plan.air.hops[0][0], plan.air.ageing)
    assert plan.air.hops[0][0].side_bytes == form.size > 10
    for data in (bytes(form.size), b"\xff" * form.size, np.random.default_rng(0).bytes(form.size)):
        responses, noise = form.read(data, frequency_grid(resources, 1024))
        assert all(np.isfinite(part).all() for part in (*responses.values(), noise))


def test_a_lock_follows_the_shape_of_moving_links():
    report = simulate(SMALL.replace(doppler_hz=12, messages=250, target_loss=0.01))
    assert (report.loss <= 0.03, report.messages_wrong) == (True, 0)
    assert report.delivered_rate > 1.15 * report.half_duplex_rate


@pytest.mark.release
def test_clocks_stay_together_for_thousands_of_slots():
    gaps = []

    def note(medium, slot):
        gaps.append(np.ptp([crystal.early(slot)[0] for crystal in medium.crystals.values()]))

    dispatcher = played(AUTO.replace(offset_ppm=10, wander_ppb=30, block=1024, messages=3000), Diary(note))
    assert (max(gaps[:20]) > 0.1, max(gaps[50:]) < 0.02, len(dispatcher.lost) < 30) == (True, True, True)


def test_a_phase_noise_that_nobody_declared_costs_the_lock_and_the_chain_locks_again_once_it_is_gone():
    def shake(medium, slot):
        for crystal in medium.crystals.values():
            crystal._jump = 0.4 * (100 <= slot < 300)

    lost = lost_slots(played(AUTO.replace(messages=420, block=1024), diary := Diary(shake)))
    assert [diary.modes[slot].has_locks for slot in (90, 290, 480)] == [True, False, True]
    assert 3 < len(lost) < 25


def test_the_decoders_teach_the_controller_of_noise_that_no_pilot_shows_and_of_its_end():
    def disturb(loop, dispatcher, slot):
        if slot == 1:
            listen, draws = loop.radios["destination"].listen, np.random.default_rng(0)

            def noisy(slot):
                heard = listen(slot)
                if heard is not None and 120 <= slot < 260:
                    heard += draws.normal(0, 2, 2 * heard.size).astype(np.float32).view(np.complex64)
                return heard

            loop.radios["destination"].listen = noisy

    report = played(AUTO.replace(scheme="cof", messages=360), disturb).report({}, {}, 1)
    before, during, after = (rate_between(report, first, first + 32) for first in (81, 224, 384))
    assert 1 < before - during < 2.5
    assert before - after < 0.35
    assert len([slot for slot in report.lost_slots if slot > 170]) < 4


@pytest.mark.slow
def test_links_that_the_trackers_have_lost_are_sounded_again_and_the_slot_boundary_moves_back():
    media, diary = [], Diary()

    def slip(loop, dispatcher, slot):
        diary(loop, dispatcher, slot)
        if slot == 1:
            media.append(loop.medium)
            trim = loop.devices["destination"].trim
            loop.devices["destination"].trim = lambda first, given: trim(
                first, shifted(given) if first > 100 else given
            )

    def shifted(trim):
        return Trim(trim.rate, trim.final_rate, trim.gained, trim.boundary + 70)

    dispatcher = played(AUTO.replace(messages=400), slip)
    assert any(plan.is_sounding and 100 < first < 400 for first, plan in diary.plans.items())
    assert len([slot for slot in lost_slots(dispatcher) if slot > 400]) < 4
    assert np.ptp([crystal.early(dispatcher.arrived)[0] for crystal in media[0].crystals.values()]) < 4


@pytest.mark.slow
def test_a_run_ends_when_the_radios_find_no_rate_and_says_what_limits_it():
    def cut(medium, slot):
        medium.links[2][1] *= 0.02 if slot == 100 else 1

    with pytest.raises(RunError, match=r"have found no rate for 256 slots or more: hop 2 has an SINR of -"):
        played(AUTO.replace(messages=1000, block=1024), Diary(cut))


def test_an_outside_amplifier_keeps_its_first_gain_through_new_plans():
    scenario, betas = SMALL.replace(scheme="af", stages=1, gamma=0.5, messages=250), []

    def fade(loop, dispatcher, slot):
        loop.medium.links[1].update({sender: 0.998 * gain for sender, gain in loop.medium.links[1].items()})

    def bridge(loop, dispatcher, slot):
        fade(loop, dispatcher, slot)
        if slot == 1:
            radio = loop.radios["relay1a"] = Transceiver(
                dispatcher.latest, "relay1a", loop.devices["relay1a"], has_scheme=False
            )
            radio.relay = lambda slot: radio.emit(slot + 1, amplified(radio.listen(slot)))
        if not dispatcher.latest.is_sounding:
            betas.append(dispatcher.latest.design.details["betas"][0])

    def amplified(heard):
        return None if heard is None else heard * np.float32(betas[0])

    assert played(scenario, bridge).lost == played(scenario, fade).lost
    assert max(betas) > 1.05 * min(betas)


HARDER = [
    {"offset_ppm": 2, "wander_ppb": 10},
    {"phase_jump_deg": 2},
    {"doppler_hz": 30},
    {"multipath": "tdl-a", "delay_spread_ns": 1000, "turnaround_us": 2},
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
@pytest.mark.parametrize("settings", [HARDER[0], *map(release, HARDER[1:])], ids=str)
def test_harder_air_is_no_cliff(settings):
    report = simulate(
        Scenario(**{"air": "real", "scheme": "auto", "snr_db": 25, "block": 4096, "messages": 130} | settings)
    )
    assert report.loss_low <= 0.01
    assert (report.loss < 0.05, report.messages_wrong) == (True, 0)
    assert report.sustained_rate >= report.half_duplex_rate > 0


@pytest.mark.parametrize(
    "settings",
    [{"phase_walk_deg": 3}, {"phase_jump_deg": 2}, {"fading": 0.001}, {"evm": 0.08}, {"leakage": 0.08}],
    ids=str,
)
def test_the_planned_rate_falls_on_harder_air(settings):
    assert first_design(SMALL.replace(**settings)).rate < first_design(SMALL).rate - 0.2


def test_a_still_link_keeps_its_plan_and_a_moving_one_gets_new_ones_and_resends_a_file_in_other_sizes(tmp_path):
    assert "plans" not in simulate(SMALL.replace(messages=170)).note
    sent = random_file(tmp_path / "sent", 190_000)
    jams = [f"destination:{slot}" for slot in (90, 94, 140, 143)]
    report = simulate(SMALL.replace(doppler_hz=20, send=sent, receive=tmp_path / "got", jam=jams, target_loss=0.01))
    assert (tmp_path / "got").read_bytes() == sent.read_bytes()
    assert re.match("the last of [2-6] plans", report.note)
    assert 4 <= report.messages_lost <= 4 * 3


def test_links_that_improve_slowly_carry_ever_more():
    def improve(loop, dispatcher, slot):
        for links in loop.medium.links.values():
            links.update({sender: (1 + 1 / (slot + 300)) * gain for sender, gain in links.items()})

    report = played(SMALL.replace(messages=260, evm=0), improve).report({}, {}, 1)
    assert rate_between(report, 240, 336) > rate_between(report, 81, 128) + 0.4


@pytest.mark.slow
def test_joint_decoding_has_room_for_the_phase_errors_of_its_lock():
    report = simulate(Scenario(air="real", snr_db=25, stages=1, scheme="df", messages=200))
    assert ("joint decoding" in report.note, report.messages_lost <= 1) == (True, True)


@pytest.mark.parametrize(
    ("scheme", "rate"), [("cof", 8), release("df", 9), release("qmf", 8), release("hd", 10), slow("auto", 10.3)]
)
def test_a_forced_rate_that_the_air_cannot_carry_loses_its_messages(scheme, rate):
    report = simulate(Scenario(air="real", scheme=scheme, rate=rate, block=1024, stages=1, snr_db=25))
    assert report.messages_lost == report.messages_sent == 100


def test_a_forced_rate_that_no_code_has_is_refused():
    with pytest.raises(InputError, match=r"rate = 20: beside the modem's overhead, a block of this size holds 10\.4"):
        simulate(Scenario(air="real", rate=20, block=1024))


def sliding(samples_a_slot):
    def slide(medium, slot):
        for (sender, _), paths in medium.paths.items():
            paths.flight += samples_a_slot * (sender == "source")

    return slide


@pytest.mark.slow
def test_a_link_that_slides_in_time_gets_new_plans_and_at_last_a_new_sounding():
    report = played(AUTO.replace(messages=1300, block=1024), Diary(sliding(-0.006))).report({}, {}, 1)
    soundings = [each["first_slot"] for each in report.windows[6:] if each["scheme"] == "sounding"]
    assert 950 < min(soundings) < 1250
    assert rate_between(report, 300, 500) > 0.9 * rate_between(report, 96, 160)
    assert report.loss < 0.02


@pytest.mark.slow
def test_a_chain_that_loses_every_message_for_no_cause_that_it_can_see_sounds_again():
    def spoil(loop, dispatcher, slot):
        runner = loop.radios["destination"]._runners.values()
        for each in runner if slot > 100 else ():
            each._scheme.receive = lambda origin, heard: None

    report = played(AUTO.replace(messages=200, block=1024), spoil).report({}, {}, 1)
    assert "sounding" in [each["scheme"] for each in report.windows if 190 < each["first_slot"] < 240]
