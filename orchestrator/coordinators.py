"""Which coordinator a run gets."""

from orchestrator.broker import EmbeddedBroker
from orchestrator.channel_coordinator import ChannelCoordinator
from orchestrator.coordinator import Coordinator
from orchestrator.prepared_run import PreparedRun
from orchestrator.stream_coordinator import StreamCoordinator
from twinhop.net.access import Access


def coordinator_for(
    run: PreparedRun, access: Access, start_up: float = 0, broker: EmbeddedBroker | None = None
) -> Coordinator:
    return (StreamCoordinator if run.scenario.external_air else ChannelCoordinator)(run, access, start_up, broker)
