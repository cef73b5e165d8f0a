"""Gathers the radios' reports of each slot, which come in parts: from each shard or radio that listened."""

from collections import defaultdict

from twinhop.engine.feedback import Feedback
from twinhop.model.shards import REPLAY
from twinhop.net.channel_messages import Reports


class ReportBook:
    def __init__(self, feedback: Feedback, senders: int) -> None:
        """So many speak of each slot."""
        self._feedback, self._senders = feedback, senders
        self._parts = defaultdict[int, dict[str, Reports]](dict)

    def hear(self, sender: str, slot: int, reports: Reports) -> bool:
        """Whether that makes the next slot's reports complete. A repeat changes nothing."""
        before = self._feedback.reported
        if before < slot <= before + REPLAY:
            self._parts[slot].setdefault(sender, reports)
        while len(self._parts[slot := self._feedback.reported + 1]) == self._senders:
            self._feedback.hear({name: data for part in self._parts.pop(slot).values() for name, data in part.items()})
        return self._feedback.reported > before
