"""Virtual full-duplex relaying with half-duplex relays, on real lattice codes.

The public API is the names below, `twinhop.theory` and `twinhop.testing`. Other modules may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from twinhop.errors import NEEDS_LINUX as _NEEDS_LINUX
from twinhop.version import VERSION as __version__

if TYPE_CHECKING:
    from twinhop import theory
    from twinhop.burst.receiving import Reception, receive
    from twinhop.burst.sending import transmit
    from twinhop.codec import Codec
    from twinhop.engine.in_process import simulate
    from twinhop.engine.processes import RunningChain, run, start
    from twinhop.engine.scenario import Scenario
    from twinhop.errors import InputError, RunError
    from twinhop.model.chain import Chain
    from twinhop.model.plan import Design, Goal, Plan
    from twinhop.results.report import Report
    from twinhop.schemes.base import Scheme
    from twinhop.schemes.stages.interface import Stage
    from twinhop.study.site_plan import SitePlan, plan_site
    from twinhop.study.study import Study
    from twinhop.study.sweeping import sweep

__all__ = [
    "Chain",
    "Codec",
    "Design",
    "Goal",
    "InputError",
    "Plan",
    "Reception",
    "Report",
    "RunError",
    "RunningChain",
    "Scenario",
    "Scheme",
    "SitePlan",
    "Stage",
    "Study",
    "__version__",
    "plan_site",
    "receive",
    "run",
    "simulate",
    "start",
    "sweep",
    "theory",
    "transmit",
]

_HOMES = {
    "Chain": "model.chain",
    "Codec": "codec",
    "Design": "model.plan",
    "Goal": "model.plan",
    "InputError": "errors",
    "Plan": "model.plan",
    "Reception": "burst.receiving",
    "Report": "results.report",
    "RunError": "errors",
    "RunningChain": "engine.processes",
    "Scenario": "engine.scenario",
    "Scheme": "schemes.base",
    "SitePlan": "study.site_plan",
    "Stage": "schemes.stages.interface",
    "Study": "study.study",
    "plan_site": "study.site_plan",
    "receive": "burst.receiving",
    "run": "engine.processes",
    "simulate": "engine.in_process",
    "start": "engine.processes",
    "sweep": "study.sweeping",
    "transmit": "burst.sending",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Each name loads on first use, so that a command is ready for Ctrl-C before Numba is."""
        if name == "theory":
            return importlib.import_module("twinhop.theory")
        if name not in _HOMES:
            raise AttributeError(f"module 'twinhop' has no attribute {name!r}")
        try:
            return getattr(importlib.import_module(f"twinhop.{_HOMES[name]}"), name)
        except ModuleNotFoundError as error:
            if error.name in ("fcntl", "resource"):
                raise ImportError(_NEEDS_LINUX) from None
            raise

    def __dir__() -> list[str]:
        return __all__
