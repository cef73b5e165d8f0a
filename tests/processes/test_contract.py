"""The one contract, for every built-in scheme."""

from support import SCHEMES

from twinhop import Scenario, testing

for _name in SCHEMES:
    _scenario = Scenario(scheme=_name, stages=1 if _name == "dpc" else 2, snr_db=25, gamma=0.8, block=1024)
    _title = f"Test{_name.title().replace('-', '')}"
    globals()[_title] = type(_title, (testing.SchemeContract,), {"scenario": _scenario})
