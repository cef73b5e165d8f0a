"""Running a scenario in the caller's own process, with the warnings and advice that the command gives."""

from twinhop.engine.config_warnings import warn_of_settings
from twinhop.engine.refusals import with_remedies
from twinhop.engine.scenario import Scenario, require_scenario
from twinhop.engine.simulation import simulate_quietly
from twinhop.results.report import Report


def simulate(scenario: Scenario) -> Report:
    """Run the scenario in this process. The report equals that of `run`, apart from the speed.

    After Ctrl-C, the KeyboardInterrupt's `report` is the partial one.

    >>> simulate(Scenario(stages=1, block=1024, messages=10)).messages_lost
    0
    """
    warn_of_settings(require_scenario(scenario))
    with with_remedies(scenario):
        return simulate_quietly(scenario)
