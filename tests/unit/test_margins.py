"""What each hop measures, the latency, and spending spare rate as margin."""

import math

import pytest
from support import BUILT_IN, ROOT, random_file, release

from twinhop import Scenario, simulate
from twinhop.air.medium import Medium
from twinhop.engine.configuration import make_plan

DECODING = {
    "cof": {},
    "cof-p": {"gamma": 0.8},
    "df": {},
    "dpc": {"stages": 1},
    "hd": {},
    "mixed": {"relays": ["dpc", "cof", "qmf", "df"]},
}


def stages_for(scheme, stages=2):
    return 1 if scheme == "dpc" else stages


@pytest.mark.parametrize("margin_db", [0, 6])
@pytest.mark.parametrize("scheme", BUILT_IN)
def test_each_receiver_measures_the_margin_that_was_planned(scheme, margin_db):
    settings = {"stages": stages_for(scheme), "snr_db": 28, "gamma": 0.6, "block": 2048, "messages": 38}
    report = simulate(Scenario(scheme=scheme, margin_db=margin_db, **settings))
    assert report.hops[-1]
    assert all(report.hops) == (scheme not in ("af", "qmf", "qmf-n") and "qmf" not in report.relays)
    for hop in filter(None, report.hops):
        # 38 words of 4096 dimensions give 0.016 dB. A first word has no sibling, and af's filter must settle.
        assert hop["margin_db"] == pytest.approx(hop["planned_margin_db"], abs=0.25 if scheme == "af" else 0.15)
        assert hop["suspect_words"] == 0


@pytest.mark.parametrize("scheme", BUILT_IN)
def test_a_margin_plans_the_rate_of_a_lower_snr_at_the_full_power(scheme):
    scenario = Scenario(scheme=scheme, stages=stages_for(scheme), snr_db=25, block=1024, messages=20)
    safer, plain, weaker = map(simulate, (scenario.replace(margin_db=4), scenario, scenario.replace(snr_db=21)))
    assert (safer.rate, safer.theory_rate, safer.lost) == (weaker.rate, plain.theory_rate, [])
    assert max(safer.tx_power.values()) == pytest.approx(max(weaker.tx_power.values()), abs=0.01)
    assert safer.hops[-1]["margin_db"] - weaker.hops[-1]["margin_db"] == pytest.approx(4, abs=0.6)


def test_a_users_scheme_has_no_margins_to_report_and_runs_under_one(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples/uncoded_qam")
    report = simulate(Scenario(scheme="uncoded_qam:UncodedQam", snr_db=28, gamma=0, block=256, margin_db=20))
    assert (report.hops, report.weakest_hop, report.relays, report.lost) == ([None] * 4, None, None, [])
    assert report.tx_power["source"] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("scheme", DECODING)
def test_a_hop_that_is_weaker_than_the_plan_knows_is_named(monkeypatch, scheme):
    scenario = Scenario(scheme=scheme, snr_db=25, block=1024, messages=12, **DECODING[scheme])
    true_links, decoders = Medium._links, [receiver for receiver, hop in enumerate(simulate(scenario).hops, 1) if hop]

    def weakened(weak, factor):
        def links(medium, receiver):
            found = true_links(medium, receiver)
            return found | ({receiver - 1: factor * found[receiver - 1]} if receiver == weak else {})

        monkeypatch.setattr(Medium, "_links", links)
        return simulate(scenario)

    for weak in decoders:
        report = next(found for step in range(1, 12) if (found := weakened(weak, 0.9**step)).messages_lost > 5)
        assert report.weakest_hop == weak
        suspects = [hop["suspect_words"] if hop else 0 for hop in report.hops]
        assert suspects[weak - 1] == sum(suspects) > 5


@pytest.mark.parametrize("scheme", ["cof", "cof-p", "df", "hd", "mixed"])
@pytest.mark.parametrize("weak", [1, 2, 3, 4])
def test_a_hop_too_weak_for_a_forced_rate_is_named(scheme, weak):
    strong = Scenario(scheme=scheme, snr_db=25, block=1024, messages=12)
    forced = strong.replace(rate=make_plan(strong).rate)
    reports = (
        simulate(forced.replace(gains=[gain if hop == weak else 1 for hop in (1, 2, 3, 4)])) for gain in (0.5, 0.1)
    )
    assert next(report for report in reports if report.messages_lost > 5).weakest_hop == weak


def test_a_resent_message_counts_from_its_first_sending(tmp_path):
    scenario = Scenario(scheme="df", block=256, jam=["relay1a:5"], target_loss=1e-4)
    assert simulate(scenario).latency_slots == {"median": 4, "most": 4}  # a slot for each hop
    sent = random_file(tmp_path / "sent", 60 * make_plan(scenario).payload_bytes)
    report = simulate(scenario.replace(send=sent, receive=tmp_path / "received"))
    assert report.latency_slots == {"median": 4, "most": 3 + 16 + 4}  # lost, acknowledged, and sent again
    assert simulate(scenario.replace(rate=9, messages=3)).latency_slots is None


@pytest.mark.parametrize("scheme", [*BUILT_IN, "auto"])
def test_a_forced_rate_has_one_design_at_any_snr_that_carries_it(scheme):
    scenario = Scenario(scheme=scheme, stages=stages_for(scheme), gamma=0.7, block=512, rate=2)
    low, high = (make_plan(scenario.replace(snr_db=snr_db)) for snr_db in (35, 55))
    assert (low.rate, low.design.details) == (2, high.design.details)
    assert high.margin_db - low.margin_db == pytest.approx(20)
    just_enough = make_plan(scenario.replace(scheme=low.scheme, rate=None, snr_db=35 - low.margin_db))
    assert 2 <= just_enough.rate <= 2.05


@pytest.mark.parametrize("scheme", BUILT_IN)
@pytest.mark.parametrize("surprise", [{"phase_error_deg": 2}, {"gain_error_db": 0.3}, {"fading": 0.001}], ids=str)
def test_a_low_forced_rate_survives_small_surprises_at_a_high_snr(scheme, surprise):
    settings = {"stages": stages_for(scheme), "snr_db": 50, "block": 512, "rate": 1, "messages": 30}
    assert simulate(Scenario(scheme=scheme, **settings, **surprise)).lost == []


@pytest.mark.slow
@pytest.mark.parametrize("scheme", [scheme if scheme in ("cof", "af") else release(scheme) for scheme in BUILT_IN])
@pytest.mark.parametrize("surprise", [{"phase_error_deg": 6}, {"gain_error_db": 0.8}, {"fading": 0.01}], ids=str)
def test_the_loss_at_a_forced_rate_does_not_rise_with_the_snr(scheme, surprise):
    scenario = Scenario(scheme=scheme, stages=stages_for(scheme), gamma=0.8, block=512, rate=3.5, messages=80)
    lost = [
        simulate(scenario.replace(snr_db=snr_db, **surprise)).messages_lost for snr_db in (12, 16, 20, 24, 30, 40, 60)
    ]
    reach = make_plan(scenario).design.reach
    assert lost[0] > 40
    for index, count in enumerate(lost[1:], 1):  # the noise is the same but for its size, so little is left to chance
        assert count <= min(lost[:index]) + reach + math.sqrt(min(lost[:index])), lost


def test_a_forced_rate_that_leaves_less_than_the_asked_margin_says_so():
    plan = make_plan(Scenario(block=1024, rate=5, margin_db=10))
    assert 1 < plan.margin_db < 4
    assert "leaves less than the margin_db of 10" in plan.design.note
