"""Whether fixed scenarios give the same digests as at the commit of `--against`: the check on a change of structure."""

import math
from argparse import Namespace
from pathlib import Path
from typing import Any

from benchmarks import released
from benchmarks.measuring import show

ROOT = Path(__file__).parents[1]
IDEAL = {"stages": 3, "snr_db": 22, "block": 1024, "messages": 120}
REAL = {"air": "real", "scheme": "auto", "stages": 3, "snr_db": 25, "block": 2048, "messages": 160}
CORNER = {"places": str(ROOT / "examples/corner.csv"), "path_loss": "umi-los", "beamwidth_deg": 65, "power_dbm": 10}
CORNER |= {"blocked": "depot:school,depot:lamp5,depot:lamp6", "block": 2048, "messages": 90}
TRACED = {"links": str(ROOT / "benchmarks/traced.csv"), "power_dbm": 0, "block": 2048, "messages": 90}
OUTAGE = ["slot=70 radio=relay1a off=true", "slot=200 radio=relay1a off=false"]
RESPONSES = "response,delay_ns,real,imag\na,0,0.9,0.1\na,42,-0.2,0.3\nb,0,1,0\nb,130,0,0.4\nc,0,1,0"
SCENARIOS: dict[str, dict[str, Any]] = {
    "ideal, cof, with a jam": IDEAL | {"jam": "relay2a:40"},
    "ideal, auto, with leaks": IDEAL | {"scheme": "auto", "gammas": "0.3,1,3", "leakage": 0.02, "back_leakage": 0.01},
    "ideal, hd, with fading": IDEAL | {"scheme": "hd", "fading": 0.01, "gain_error_db": 0.3, "margin_db": 8},
    "real, auto": REAL,
    "real, hd on TDL-A": REAL | {"scheme": "hd", "multipath": "tdl-a", "messages": 80, "seed": 1},
    "real, qmf, with later stages": REAL | {"scheme": "qmf", "back_leakage": 0.1, "messages": 80},
    "real, dpc and cof, poor clocks": REAL | {"scheme": "mixed", "relays": "dpc,cof,cof", "offset_ppm": 2},
    "real, af, measured responses": REAL | {"scheme": "af", "stages": 2, "gamma": 0.5, "multipath": RESPONSES},
    "real, Doppler": REAL | {"doppler_hz": 20, "stages": 2, "messages": 250},
    "real, failover": REAL | {"stages": 2, "events": OUTAGE, "messages": 260},
    "a paired route": CORNER | {"route": "depot,lamp1+lamp2,lamp3+lamp4,school", "scheme": "mixed"},
    "a paired route, traced": TRACED | {"route": "west,post1+post2,east"},
    "an ordinary route": CORNER | {"route": "depot,lamp2,lamp3,lamp6,school"},
    "an ordinary route, reuse 3": CORNER | {"route": "depot,lamp2,lamp3,school", "reuse": 3, "doppler_hz": 5},
    "a direct link": TRACED | {"route": "west,post1"},
}


def _agree(old: Any, new: Any) -> bool:
    """A formula may be rearranged, and then rounds differently."""
    return math.isclose(old, new, rel_tol=1e-12) if isinstance(old, float) and isinstance(new, float) else old == new


def main(options: Namespace) -> None:
    changed = 0
    with (
        released.checkout(options.against) as folder,
        released.simulator(folder) as then,
        released.simulator(ROOT) as now,
    ):
        for name, settings in SCENARIOS.items():
            old, new = (
                each(settings) | {"slots_per_second": 0, "cpu_seconds": 0, "version": ""} for each in (then, now)
            )
            differing = [field for field in old if not _agree(old[field], new[field])]
            print(f"{name}: {'differs in ' + ', '.join(differing) if differing else 'the same report'}", flush=True)
            changed += "digest" in differing
    show("changed digests", changed, most=0)
