"""Run from this folder: pytest"""

import pytest
from uncoded_qam import symbol_error_rate

from twinhop import Scenario, simulate
from twinhop.testing import SchemeContract

SCHEME = "uncoded_qam:UncodedQam"


class TestUncodedQam(SchemeContract):
    scenario = Scenario(scheme=SCHEME, stages=2, snr_db=28, gamma=0.05, block=1024)


@pytest.mark.parametrize("snr_db", [17.5, 18.5, 19.5])
def test_the_loss_is_the_closed_form(snr_db):
    report = simulate(Scenario(scheme=SCHEME, stages=1, snr_db=snr_db, gamma=0, block=256, messages=3000))
    expected = 1 - (1 - symbol_error_rate(10 ** (snr_db / 10))) ** (2 * 256)  # every symbol, on both hops
    assert report.loss == pytest.approx(expected, abs=3.3 * (expected * (1 - expected) / 3000) ** 0.5)  # 99.9%
