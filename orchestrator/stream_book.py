"""What the orchestrator knows of radios on external air, without I/O: their answers, and how their streams stand."""

from twinhop.air.medium import Energies, mean_powers
from twinhop.model import readings
from twinhop.model.schedule import DESTINATION, SOURCE, Schedule
from twinhop.net.stream_endpoints import StreamStatus


class StreamBook:
    def __init__(self, schedule: Schedule) -> None:
        self._schedule, self._energies = schedule, Energies()
        self.awaited = {name: schedule.next_job(name, 0) for name in schedule.positions if name != DESTINATION}
        """The slot of the next job that each sender owes an answer to."""
        self.statuses: dict[str, StreamStatus] = {}
        self.tallies: dict[int, readings.Tallies] = {}
        self.finished = True

    def answer(self, name: str, slot: int, power: float | None, reading: readings.Reading | None) -> bool:
        """False if it is not the one that is due."""
        if self.awaited.get(name) != slot:
            return False
        self.awaited[name] = self._schedule.next_job(name, slot)
        readings.count(self.tallies, self._schedule.positions[name], self._schedule.answered_in(slot), reading)
        if power is not None:
            total, count = self._energies.get(name, (0.0, 0))
            self._energies[name] = total + power, count + 1
        return True

    @property
    def aired(self) -> int:
        return min(self.awaited.values()) - 1

    @property
    def tx_power(self) -> dict[str, float]:
        return mean_powers(self._schedule, self._energies)

    def stalls(self, arrived: int) -> dict[str, str]:
        """In words, for each radio whose streams hold it up. Those that have never moved are the likeliest cause."""
        slots, found = self.awaited | {DESTINATION: arrived + 1}, {}
        for name in sorted(self.statuses, key=lambda name: (_has_moved(self.statuses[name]), slots[name])):
            status = self.statuses[name]
            purpose = f"for slot {slots[name]}" if status.is_synchronised or name == SOURCE else "to find its slots"
            parts = []
            if status.unfetched:
                left = f"{status.unfetched} samples wait at {name}'s stream {status.endpoints.tx}"
                parts.append(left if status.fetched else f"{left}, from which none was ever fetched")
            if status.lacking:
                given = f"has given {status.received} samples" if status.received else "has given no samples"
                parts.append(f"{name}'s stream {status.endpoints.rx} {given}, and lacks {status.lacking} {purpose}")
            if parts:
                found[name] = "; ".join(parts)
        return found


def _has_moved(status: StreamStatus) -> bool:
    return bool(status.fetched or not status.endpoints.tx) and bool(status.received or not status.endpoints.rx)
