import os
import signal

import pytest
from hypothesis import HealthCheck, settings
from support import Crew, Mosquitto

from twinhop.testing import start_chain  # noqa: F401

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
for variable in [name for name in os.environ if name.startswith("TWINHOP_") and name != "TWINHOP_CACHE"]:
    del os.environ[variable]
if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # under nohup; children inherit SIG_IGN, but not a handler
    signal.signal(signal.SIGHUP, lambda *_: None)


@pytest.fixture
async def crew(tmp_path):
    """Starts processes, and kills those that are left when the test ends."""
    crew = Crew(tmp_path)
    yield crew
    await crew.close()


@pytest.fixture
async def mosquitto(crew):
    return Mosquitto(crew)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Examples in docstrings and in examples/ cannot carry the project's marks themselves."""
    for item in items:
        if item.nodeid.startswith(("twinhop/engine/processes.py", "examples/own_stage/")):
            item.add_marker(pytest.mark.slow)
