import json

import numpy as np
import pytest
import sigmf

from channel.slot_buffer import SlotBuffer
from twinhop import RunError, Scenario, simulate
from twinhop.air.medium import Medium
from twinhop.engine.configuration import conditions_of
from twinhop.kernels import randomness
from twinhop.model.samples import power

GOOD = np.full(256, 10, np.complex64)


def slot_buffer(**settings):
    slots = SlotBuffer(conditions_of(Scenario(**{"stages": 2, "block": 256} | settings)), range(4))
    assert [heard.listener for heard in slots.grant(4)] == ["relay2b", "destination"]  # they hear only silence
    return slots


@pytest.mark.parametrize(
    ("name", "slot", "block", "complaint"),
    [
        ("relay1b", 2, GOOD, "relay1b transmitted out of turn"),
        ("relay1a", 2, GOOD, "relay1a transmitted out of turn"),  # it has heard nothing yet
        ("destination", 1, GOOD, "destination transmitted out of turn"),
        ("source", 100, GOOD, "source transmitted out of turn"),
        ("source", 1, 1.5 * GOOD, "source transmitted over power in slot 1"),
        ("source", 1, 1e30 * GOOD, "source transmitted over power"),
        ("source", 1, GOOD[:255], "source sent a block of 255 samples"),
        ("source", 1, np.append(GOOD[1:], np.complex64("nan")), "source sent samples that are not finite"),
        ("source", 1, np.append(GOOD[1:], np.complex64("inf")), "source sent samples that are not finite"),
    ],
)
def test_a_bad_block_is_refused_by_name(name, slot, block, complaint):
    with pytest.raises(RunError, match=complaint):
        slot_buffer().accept(name, slot, block)


def test_a_listener_is_served_once_its_own_inputs_are_there_and_only_once():
    channel = slot_buffer()
    assert [(heard.listener, heard.slot) for heard in channel.accept("source", 1, GOOD)] == [("relay1a", 1)]
    assert list(channel.accept("source", 1, 0 * GOOD)) == list(channel.accept("source", 2, GOOD)) == []
    assert [(heard.listener, heard.slot) for heard in channel.accept("relay1a", 2, GOOD)] == [("relay1b", 2)]
    assert channel.medium.tx_power() == {"source": 1, "relay1a": 0, "relay1b": 0, "relay2a": 0, "relay2b": 0}


def measured_gains(medium, receiver, slot=1):
    senders = range(medium.schedule.stages + 1)
    blocks = {sender: 100 * randomness.gaussian(4096, sender) for sender in senders}
    heard = medium.hear(receiver, slot, blocks)
    return np.linalg.lstsq(np.array(list(blocks.values())).T, heard)[0]


def medium_with(**settings):
    return Medium(conditions_of(Scenario(block=4096, **settings)))


def test_each_stage_hears_its_own_gains_and_the_leaks():
    links = {"gains": [1, 1, 1j, 1, 1], "gammas": [1, 1, 0.5 - 0.5j, 1]}
    assert measured_gains(medium_with(**links), 3) == pytest.approx([0, 0, 1j, 0.5 - 0.5j, 0], abs=1e-3)
    leaky = measured_gains(medium_with(**links, leakage=0.2, back_leakage=0.1), 3)
    assert abs(leaky) == pytest.approx([0.04, 0.2, 1, 0.5**0.5, 0.1], abs=1e-3)


def test_gain_and_phase_errors_have_the_asked_deviations():
    media = [medium_with(stages=32, gain_error_db=2, phase_error_deg=10, seed=seed) for seed in range(8)]
    gains = np.array([gain for medium in media for links in medium.links.values() for gain in links.values()])
    assert np.std(20 * np.log10(abs(gains))) == pytest.approx(2, rel=3.3 / (2 * gains.size) ** 0.5)
    assert np.std(np.angle(gains, deg=True)) == pytest.approx(10, rel=3.3 / (2 * gains.size) ** 0.5)


def test_fading_is_rician_and_new_in_each_slot():
    medium = medium_with(stages=1, fading=0.36)
    gains = np.array([measured_gains(medium, 2, slot)[1] for slot in range(1, 401)])
    assert gains.mean() == pytest.approx(0.8, abs=3.3 * 0.6 / 20)
    assert gains.var() == pytest.approx(0.36, rel=3.3 / 20)


@pytest.mark.parametrize("setting", ["gain_error_db", "phase_error_deg", "fading", "leakage", "back_leakage"])
def test_what_the_plan_does_not_know_breaks_the_chain_and_leaves_the_plan_alone(setting):
    clean = Scenario(stages=3, block=1024, messages=20)
    spoilt = simulate(clean.replace(**{setting: {"gain_error_db": 3, "phase_error_deg": 20}.get(setting, 0.2)}))
    assert spoilt.rate == simulate(clean).rate
    assert spoilt.messages_lost >= 15
    assert spoilt.messages_wrong == 0


def test_a_recording_alone_shows_gamma_the_noise_the_limit_and_the_schedule(tmp_path):
    simulate(Scenario(gammas=[0.7, 1.5j], snr_db=25, block=1024, messages=60, record=tmp_path))
    tracks = {}
    for meta in tmp_path.glob("*.sigmf-meta"):
        recording = sigmf.fromfile(meta)
        recording.validate()
        tracks[meta.stem] = slots = recording.read_samples().reshape(62, 1024)
        assert recording.get_global_field("twinhop:peak") == abs(slots).max()
        annotated = [note["core:sample_start"] // 1024 for note in json.loads(meta.read_text())["annotations"]]
        assert annotated == np.flatnonzero(slots.any(axis=1)).tolist()
    assert len(tracks) == 12

    def stage(number, way):
        return (tracks[f"relay{number}a.{way}"] + tracks[f"relay{number}b.{way}"]).ravel()

    for number, gamma in ((1, 0.7), (2, 1.5j)):
        inputs = np.array([stage(1, "tx") if number == 2 else tracks["source.tx"].ravel(), stage(number, "tx")]).T
        gains, residue, *_ = np.linalg.lstsq(inputs, stage(number, "rx"))
        assert gains == pytest.approx([1, gamma], abs=1e-3)
        assert residue[0] / len(inputs) == pytest.approx(1, abs=3.3 / len(inputs) ** 0.5)
        for parity, side in enumerate("ab"):
            sends, listens = (tracks[f"relay{number}{side}.{way}"].any(axis=1) for way in ("tx", "rx"))
            assert listens.tolist() == [(slot - number) % 2 == parity for slot in range(1, 63)]
            assert not (sends & listens).any()
            assert power(tracks[f"relay{number}{side}.tx"][sends].ravel()) == pytest.approx(10**2.5, rel=0.01)
