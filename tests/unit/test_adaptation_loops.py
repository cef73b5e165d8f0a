"""The loops of link adaptation, each alone: against a formula, or by its step response."""

import math

import numpy as np
import pytest
from scipy import special

from twinhop import Scenario
from twinhop.adaptation.link_quality import LinkQuality
from twinhop.adaptation.mode_selection import PlanRequest
from twinhop.adaptation.motion import Motion
from twinhop.adaptation.olla import Olla
from twinhop.adaptation.parameters import Parameters
from twinhop.adaptation.plan_trigger import PlanTrigger
from twinhop.adaptation.rate_holder import RateHolder
from twinhop.adaptation.rate_selection import HopOutlook, RateTable
from twinhop.adaptation.scheduler import Scheduler
from twinhop.adaptation.sinr_predictor import NEPERS_PER_DB, SinrPredictor
from twinhop.engine.configuration import planner_config
from twinhop.engine.simulation import first_design
from twinhop.lattice.fitting import loss_a_search
from twinhop.lattice.ladder import RUNG_BITS
from twinhop.model.air_plan import Mode
from twinhop.model.csi_report import Cqi, RadioReport
from twinhop.model.schedule import LinkKey

BLOCK = 2048
SCENARIO = Scenario(air="real", scheme="auto", stages=1, snr_db=25, block=BLOCK)
CONFIG, PARAMETERS = planner_config(SCENARIO), Parameters()
HALF_DUPLEX = Mode("hd", ("silent", "silent"), ("df",))
QUANTISING = Mode("qmf", ("passed", "ignored"), ("qmf",))
COMPUTING = Mode("cof", ("aligned", "ignored"), ("cof",), ratios=((1 + 0j,), (1 + 0j,)))
GAP = loss_a_search(CONFIG.goal, 2)
HORIZON = 3


def forecasts(values):
    """Each one's error, and the standard deviation that came with it."""
    predictor, said = SinrPredictor(HORIZON, PARAMETERS), []
    for value in values:
        predictor.add(value)
        said.append((predictor.predicted, math.sqrt(predictor.variance)))
    predicted, deviations = np.transpose(said[:-HORIZON])
    return np.asarray(values[HORIZON:]) - predicted, deviations


def test_on_still_air_the_predictor_averages_and_knows_its_error():
    errors, deviations = forecasts(np.random.default_rng(0).normal(0, 0.02, 2000))
    assert errors.std() == pytest.approx(0.02, rel=0.1)  # the last value alone would have √2 times as much
    assert np.median(deviations) == pytest.approx(0.02, rel=0.2)


def test_on_a_rice_link_it_beats_the_last_value_and_its_margin_holds():
    draws, turn = np.random.default_rng(1), 0.1  # radians of the highest Doppler in one look
    rays = np.exp(1j * (turn * np.outer(np.arange(4000), np.cos(draws.uniform(0, 7, 64))) + draws.uniform(0, 7, 64)))
    errors, deviations = forecasts(-np.log(abs(1 + 0.3 * rays.sum(axis=1) / 8) ** 2))
    of_the_last_value = 0.3 * math.sqrt(4 * (1 - special.j0(turn * HORIZON)))
    assert errors.std() < of_the_last_value / 2
    assert np.mean(errors > 3 * deviations) < 0.01


@pytest.mark.parametrize("step_db", [-10, -0.9, 0.9, 3])
def test_it_follows_a_step_within_two_looks_and_soon_forgets_it(step_db):
    still = np.random.default_rng(2).normal(0, 0.01, 200)
    errors, deviations = forecasts(still + step_db * NEPERS_PER_DB * (np.arange(200) >= 100))
    assert abs(errors[102:]).max() < 0.1
    assert deviations[100 + 2 * PARAMETERS.error_memory :].max() < 0.02


def test_a_single_small_outlier_hardly_moves_it():
    values = np.random.default_rng(3).normal(0, 0.01, 200)
    values[100] += 0.08
    assert abs(forecasts(values)[0][100:]).max() < 0.04


def test_the_ollas_step_response_is_that_of_a_first_order_loop():
    olla = Olla(PARAMETERS, BLOCK)
    for _ in range(50):
        olla.succeeded(found=1, expected=1)
    for count in range(1, 20):
        olla.succeeded(found=math.e, expected=1)
        assert olla.offset == pytest.approx(1 - (1 - 1 / PARAMETERS.olla_memory) ** count)


def test_it_climbs_out_of_a_deficit_that_no_decoder_can_measure_and_then_comes_back():
    olla, failures = Olla(PARAMETERS, BLOCK), 0
    while olla.offset < 6 * NEPERS_PER_DB:
        olla.failed()
        failures += 1
    assert failures <= 6
    for _ in range(5 * PARAMETERS.error_memory):
        olla.succeeded(found=1, expected=1)
    assert olla.offset == pytest.approx(0, abs=0.003)


def outlook(a_db, b_db=None):
    """From each hop's SINR."""
    return {path: [HopOutlook(10 ** (-each / 10)) for each in own] for path, own in enumerate((a_db, b_db or a_db))}


def bits(sizes):
    return 8 * sizes[0] / BLOCK


@pytest.mark.parametrize("sinr_db", [6, 15, 25, 40])
def test_a_rung_is_the_worst_hops_capacity_less_the_codes_gap(sinr_db):
    best = RateTable(CONFIG, HALF_DUPLEX).best(outlook((sinr_db + 5, sinr_db)))
    assert bits(best[0]) == pytest.approx(math.log2(1 + 10 ** (sinr_db / 10)) - GAP, abs=2 * RUNG_BITS)


def test_a_quantising_stage_adds_its_distortion_and_each_path_has_its_own_rate():
    best = RateTable(CONFIG, QUANTISING).best(outlook((20, 25), (10, 25)))
    for sizes, sinr in zip(best.values(), (100, 10), strict=True):
        distortion = 2 ** -bits(sizes[1:])
        assert bits(sizes) == pytest.approx(-math.log2(1 / (1 + sinr) + distortion) - GAP, abs=2 * RUNG_BITS)


def test_a_computing_stage_gives_both_paths_the_rate_of_the_weaker():
    table = RateTable(CONFIG, COMPUTING)
    assert table.best(outlook((20, 25), (10, 25))) == table.best(outlook((10, 25)))


def held(sinrs_db):
    holder, table, rates = RateHolder(CONFIG), RateTable(CONFIG, COMPUTING), [0]
    for origin, sinr_db in enumerate(sinrs_db):
        sizes = holder.sizes(origin, table, outlook((sinr_db, 40)), origin % 2, follows_a_message=rates[-1] > 0)
        rates.append(bits(sizes) if sizes else 0)
    return np.array(rates[1:])


def test_a_held_rate_changes_only_across_an_idle_slot_and_rises_once_that_has_paid():
    rates = held([20] * 20 + [21] * 60)
    (idle,) = np.flatnonzero(rates == 0)
    assert len(set(rates)) == 3
    assert idle - 20 + CONFIG.setup.report_delay == pytest.approx(rates[0] / (rates[-1] - rates[0]), abs=1.5)


def test_on_a_falling_link_it_steps_down_by_the_economic_order_quantity():
    rates, fall = held(25 - 0.01 * np.arange(600)), 0.01 / 3.01
    assert np.median(np.diff(np.flatnonzero(rates == 0))) == pytest.approx(math.sqrt(2 * 7 / fall), rel=0.3)


@pytest.fixture(scope="module")
def plan():
    return first_design(SCENARIO)


def scheduled(plan, sinr_db, slots):
    """The fast loop on made-up CQIs: each slot's decision. A radio whose `sinr_db` is None does not report."""
    schedule, quality = CONFIG.schedule, LinkQuality(CONFIG)
    scheduler, decisions = Scheduler(CONFIG, quality), {}
    for slot in range(plan.first_origin - 8, plan.first_origin + slots):
        measured = slot - CONFIG.setup.report_delay
        heard = {
            name: sinr_db(name, measured - plan.first_origin)
            for k in (1, 2)
            for name in [schedule.listener(k, measured)]
        }
        reports = {
            name: RadioReport(Cqi((10 ** (-each / 10),) * len(plan.air.modes), 1))
            for name, each in heard.items()
            if each is not None
        }
        quality.hear(measured, plan.air, reports, are_locks_settled=True)
        decisions[slot - plan.first_origin] = scheduler.decide(slot, [plan], set())
    return decisions


def test_the_scheduler_answers_a_cqi_after_the_report_delay_without_an_idle_slot(plan):
    decisions = scheduled(plan, lambda name, slot: 15 if name == "destination" and slot >= 40 else 25, 60)
    rates = [bits(decisions[slot].command.sizes) for slot in range(60)]
    assert len(set(rates[10:44])) == 1
    assert max(rates[46:]) < rates[43] - 3


def test_it_carries_on_over_the_other_path_while_a_relay_does_not_report(plan):
    decisions = scheduled(plan, lambda name, slot: None if name == "relay1a" and 20 <= slot < 50 else 25, 80)
    assert {decisions[slot].choice.path for slot in range(26, 53)} == {1}
    assert sum(decisions[slot].command.has_message for slot in range(30, 50)) == 10
    assert all(decisions[slot].command.has_message for slot in range(62, 80))


def asked_in(plan, drift_db, doppler=0):
    """The first slot after the plan's CSI in which the trigger wants a new one."""
    motion, start = Motion(doppler, ()), plan.air.report_slot
    trigger = PlanTrigger(plan, PlanRequest(CONFIG, None, motion, plan.air))
    for slot in range(0, 300, 2):
        trigger.hear(LinkKey(0, 1, False), 10 ** (drift_db(slot) / 10))
        if trigger.has_stepped(start + slot, motion) or trigger.is_stale(start + slot, motion, is_a_path_down=False):
            return slot
    return None


def test_a_new_plan_is_asked_for_once_a_change_has_come_to_rest(plan):
    assert asked_in(plan, lambda slot: 0.2) is None
    assert asked_in(plan, lambda slot: 3 * (slot >= 30)) == 34
    assert 44 < asked_in(plan, lambda slot: np.clip(slot - 30, 0, 16) / 4) <= 50


def test_drift_that_the_doppler_explains_waits_for_the_refresh(plan):
    assert asked_in(plan, lambda slot: 3 * (slot >= 30), doppler=1e-3) == PARAMETERS.refresh_slots
