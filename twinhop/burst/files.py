"""Files of samples: SigMF recordings, and raw samples in one of SigMF's formats. Its library reads both."""

import os
import warnings
from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import sigmf
from numpy.typing import NDArray

from twinhop.burst.capture import Capture
from twinhop.burst.layout import FORMAT
from twinhop.burst.sending import Burst, read_oversample, read_sample_rate
from twinhop.errors import InputError
from twinhop.host import faults
from twinhop.host.files import PendingFile
from twinhop.model.samples import Block
from twinhop.version import SIGMF_EXTENSION, VERSION

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
_MOST_META_BYTES = 64 << 20


class _Format(NamedTuple):
    part: str  # NumPy's name for the type of I and of Q
    full_scale: int = 1
    zero: int = 0


FORMATS = {"cf32_le": _Format("<f4"), "ci16_le": _Format("<i2", 32767), "ci8": _Format("i1", 127)}
FORMATS["cu8"] = _Format("u1", 127, 128)
DEFAULT_FORMAT = "cf32_le"


def is_sigmf(path: Path) -> bool:
    return path.suffix in (META, DATA, ARCHIVE)


def encoded(samples: Block, name: str) -> NDArray[Any]:
    """
    >>> encoded(np.array([1 - 0.5j], np.complex64), "cu8").tolist()
    [255, 64]
    """
    kind, parts = FORMATS[name], samples.view(np.float32)
    return (parts if kind.full_scale == 1 else np.rint(parts * kind.full_scale) + kind.zero).astype(kind.part)


def _metadata(burst: Burst, name: str, sample_rate_hz: float) -> str:
    about = {
        "core:datatype": name,
        "core:sample_rate": sample_rate_hz * burst.oversample,
        "core:description": f"A Twinhop burst of {burst.layout.length} bytes",
        "core:recorder": f"Twinhop {VERSION}",
        "core:extensions": [SIGMF_EXTENSION],
        "twinhop:burst_format": FORMAT,
        "twinhop:oversample": burst.oversample,
    }
    recording = sigmf.SigMFFile(global_info=about)
    recording.add_capture(0)
    return str(recording.dumps()) + "\n"


def parts_of(path: Path) -> list[Path]:
    """The samples' file, and then any that has their metadata."""
    return [path.with_suffix(DATA), path.with_suffix(META)] if path.suffix in (META, DATA) else [path]


def write(path: Path, burst: Burst, pieces: Iterable[Block], name: str, sample_rate_hz: float) -> None:
    """The files appear only once they are whole."""
    if path.suffix == ARCHIVE:
        raise InputError(f"{path} names an archive: give {path.with_suffix(META)}, or another name for raw samples")
    with ExitStack() as stack:
        samples, *metadata = (stack.enter_context(closing(PendingFile(each))) for each in parts_of(path))
        for piece in pieces:
            samples.file.write(encoded(piece, name).data)
        for each in metadata:
            each.file.write(_metadata(burst, name, sample_rate_hz).encode())
        for each in (samples, *metadata):
            each.commit()


def size_of(path: Path) -> int:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"cannot read {path}: it is not a regular file")
        with path.open("rb") as file:
            return os.fstat(file.fileno()).st_size
    except OSError as error:
        raise faults.blame(f"cannot read {path}", error) from None


def _capture_of(recording: Any, sample_rate_hz: float | None, oversample: float | None = None) -> Capture:
    def read(first: int, count: int) -> Block:
        with np.errstate(all="ignore"):
            return np.asarray(recording.read_samples(first, count), np.complex64)

    return Capture(recording.sample_count, read, sample_rate_hz, oversample)


def open_raw(path: Path, name: str, sample_rate_hz: float | None) -> Capture:
    """A last sample that is cut short is left out."""
    sample_bytes = 2 * np.dtype(FORMATS[name].part).itemsize
    if not (whole := size_of(path) // sample_bytes * sample_bytes):
        return Capture.of_array([], sample_rate_hz)
    recording = sigmf.SigMFFile(global_info={"core:datatype": name})
    recording.set_data_file(path, skip_checksum=True, size_bytes=whole)
    return _capture_of(recording, sample_rate_hz)


def _recording(path: Path) -> Any:
    """Its samples need not match its check sum or its annotations: the burst has check sums of its own."""
    if path.suffix != ARCHIVE and size_of(path := path.with_suffix(META)) > _MOST_META_BYTES:
        raise InputError(f"{path} has over {_MOST_META_BYTES >> 20} MiB, too much for SigMF's metadata")
    size_of(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            return sigmf.fromfile(str(path), skip_checksum=True)
    except Exception as error:  # the library raises whatever a faulty file leads it to
        raise InputError(f"cannot read {path} as SigMF: {faults.cause(error)}") from None


def open_sigmf(path: Path, name: str | None, sample_rate_hz: float | None) -> Capture:
    """A sample rate that is given goes before the metadata's."""
    recording = _recording(path)
    datatype, about = recording.get_global_field("core:datatype"), recording.get_global_info()
    if recording.data_file is None and recording.data_buffer is None:
        raise InputError(f"{path} has no samples: {path.with_suffix(DATA).name} is missing")
    if name and name != datatype:
        raise InputError(f"--format {name}: the metadata in {path} say {datatype}")
    if not str(datatype).startswith("c") or about["core:num_channels"] != 1:
        raise InputError(f"{path} has {about['core:num_channels']} x {datatype}, not one channel of complex samples")
    oversample = read_oversample(about["twinhop:oversample"]) if "twinhop:oversample" in about else None
    return _capture_of(recording, sample_rate_hz or read_sample_rate(about.get("core:sample_rate")), oversample)
