"""SigMF recordings of what every radio sent and heard."""

import json
import os
from collections.abc import Collection
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from twinhop.air.conditions import Conditions
from twinhop.errors import RunError
from twinhop.host import faults, outputs
from twinhop.host.claims import Claim
from twinhop.host.files import Reserve, write_whole
from twinhop.model.samples import Block
from twinhop.version import SIGMF_EXTENSION, VERSION

FORMAT = 1
_SAMPLE_BYTES = 8
_BYTES_A_TRACK, _BYTES_AN_ANNOTATION = 4096, 160  # of metadata, on the high side


def descriptors_needed(radios: int) -> int:
    return 2 * radios + 4


class Recorder:
    """`NODE.tx` and `NODE.rx`, with slot t at sample (t - 1) * block. Idle slots are zeros, stored as holes.

    Each has metadata from the start, marked partial, so the samples can be read however the process ends. Room
    for the final metadata is held back as the recording grows.
    """

    def __init__(
        self, folder: Path, conditions: Conditions, token: str, radios: Collection[str], resumes: bool = False
    ) -> None:
        """Claim the folder with the run's `token`, and clear it. No file is made yet: another shard may be clearing."""
        self._folder, self._conditions = folder, conditions
        self._slots: dict[str, list[int]] = {f"{name}.{way}": [] for name in radios for way in ("tx", "rx")}
        self._files: dict[str, int] = {}
        self._peaks = dict.fromkeys(self._slots, 0.0)
        self._metadata_bytes = _BYTES_A_TRACK * len(self._slots)
        faults.require_descriptors(8 + descriptors_needed(len(radios)), "recording this chain")
        with ExitStack() as stack:
            if stack.enter_context(closing(Claim(folder, "run", token))).is_first and not resumes:
                outputs.refuse_sweep_folder(folder)
                outputs.refuse_to_overwrite(folder, outputs.RECORDINGS, conditions.chain.stages)
                outputs.clear(folder, outputs.RUN)
            self._reserve = stack.enter_context(closing(Reserve(folder)))
            self._resources = stack.pop_all()

    def begin(self, kept: int = 0) -> None:
        """Open the recordings, which may hold `kept` slots from before a restart."""
        for track in self._slots:
            self._files[track] = file = os.open(self._folder / f"{track}.sigmf-data", os.O_RDWR | os.O_CREAT, 0o666)
            self._resources.callback(os.close, file)
            self._slots[track], size = self._active_slots(track, kept), self._conditions.slot_samples * _SAMPLE_BYTES
            for slot in self._slots[track]:
                self._note_peak(track, np.frombuffer(os.pread(file, size, (slot - 1) * size), "<c8"))
            if not os.fstat(file).st_size:
                self._end_after(file, 1)
            self._write_metadata(track, self._describe(track, 0, partial=True))
            self._metadata_bytes += _BYTES_AN_ANNOTATION * len(self._slots[track])

    def _end_after(self, file: int, slots: int) -> None:
        """Never at 0, since SigMF's reader cannot open an empty file."""
        os.ftruncate(file, max(slots, 1) * self._conditions.slot_samples * _SAMPLE_BYTES)

    def _active_slots(self, track: str, through: int) -> list[int]:
        (name, way), schedule = track.split("."), self._conditions.schedule
        on_duty = schedule.transmitter if way == "tx" else schedule.listener
        file, size = self._files[track], self._conditions.slot_samples * _SAMPLE_BYTES
        return [
            slot
            for slot in range(1, through + 1 if os.fstat(file).st_size else 0)
            if on_duty(schedule.positions[name], slot) == name
            and any(os.pread(file, count, (slot - 1) * size).strip(b"\0") for count in (_SAMPLE_BYTES, size))
        ]

    def add(self, name: str, way: str, slot: int, block: Block | None) -> None:
        if block is None:
            return
        track, data = f"{name}.{way}", block.astype("<c8", copy=False).view(np.uint8).data
        self._metadata_bytes += _BYTES_AN_ANNOTATION
        try:
            self._reserve.grow_to(self._metadata_bytes)
            while data:
                data = data[os.pwrite(self._files[track], data, slot * block.nbytes - len(data)) :]
        except OSError as error:
            raise RunError(f"cannot record into {self._folder}: {faults.cause(error)}") from None
        self._slots[track].append(slot)
        self._note_peak(track, block)

    def _note_peak(self, track: str, block: Block) -> None:
        self._peaks[track] = max(self._peaks[track], float(abs(block).max()))

    def close(self, slots: int, partial: bool) -> None:
        """End every recording after so many slots, and describe it."""
        files, self._files = self._files, {}
        with self._resources:
            self._reserve.close()
            for file in files.values():
                self._end_after(file, slots)
            for track in files:
                metadata = self._describe(track, slots, partial)
                metadata["global"]["twinhop:peak"] = self._peaks[track]
                self._write_metadata(track, metadata)

    def _write_metadata(self, track: str, metadata: dict[str, Any]) -> None:
        write_whole(self._folder / f"{track}.sigmf-meta", json.dumps(metadata))

    def _describe(self, track: str, slots: int, partial: bool) -> dict[str, Any]:
        (name, way), block = track.split("."), self._conditions.slot_samples
        annotations = [
            {
                "core:sample_start": (slot - 1) * block,
                "core:sample_count": block,
                "core:label": f"slot {slot}",
                "twinhop:slot": slot,
                "twinhop:jammed": way == "rx" and (name, slot) in self._conditions.jams,
            }
            for slot in sorted(self._slots[track])
            if slot <= slots
        ]
        noise = "" if self._conditions.real_air else "; the noise has unit power"
        about = {
            "core:datatype": "cf32_le",
            "core:version": "1.2.0",
            "core:description": f"What {name} {'sent' if way == 'tx' else 'heard'}{noise}",
            "core:recorder": f"Twinhop {VERSION}",
            "core:extensions": [SIGMF_EXTENSION],
            "twinhop:format": FORMAT,
            "twinhop:node": name,
            "twinhop:block": block,
            "twinhop:stages": self._conditions.chain.stages,
            "twinhop:snr": self._conditions.chain.snr,
            "twinhop:partial": partial,
        }
        if sample_rate := self._conditions.sample_rate_hz:
            about["core:sample_rate"] = sample_rate
        capture: dict[str, float] = {"core:sample_start": 0}
        if carrier := self._conditions.carrier_hz:
            capture["core:frequency"] = carrier
        return {"global": about, "captures": [capture], "annotations": annotations}
