"""`twinhop transmit`."""

import argparse
from pathlib import Path

from twinhop.burst import files, layout
from twinhop.burst.sending import Burst
from twinhop.errors import InputError
from twinhop.model.front_end import BACKOFF_DB, OVERSAMPLE
from twinhop.settings import values
from twinhop.settings.values import read_setting

_SAMPLE_RATE_HZ = 1e6  # twice that is within the reach of the cheapest SDRs


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT", help=f"SigMF if it ends in {files.META}, or else raw"
    )
    for flag, metavar, default, meaning in (
        ("--rate", "R", layout.RATE, "bits of payload for each of the modem's samples"),
        ("--block", "N", layout.BLOCK, "codeword length: a power of two, 256 to 65536"),
        ("--sample-rate-hz", "F", _SAMPLE_RATE_HZ, "the modem's; play the file at this times the oversampling"),
        ("--oversample", "X", OVERSAMPLE, "samples in the file for each of the modem's"),
        ("--backoff-db", "X", BACKOFF_DB, "the mean power below full scale"),
    ):
        parser.add_argument(flag, metavar=metavar, default=default, help=f"{meaning} (default {default:g})")
    parser.add_argument(
        "--format",
        metavar="NAME",
        default=files.DEFAULT_FORMAT,
        help=f"{', '.join(files.FORMATS)} (default %(default)s)",
    )


def execute(arguments: argparse.Namespace) -> None:
    path, name = arguments.file, read_setting("--format", values.choice(*files.FORMATS), arguments.format)
    sample_rate_hz = read_setting("sample_rate_hz", values.frequency(1, 1e12), arguments.sample_rate_hz)
    length = files.size_of(path)
    if any(each.exists() and each.samefile(path) for each in files.parts_of(arguments.output)):
        raise InputError(f"the burst would overwrite {path}, the file that it is to carry")
    burst = Burst(length, arguments.rate, arguments.block, arguments.oversample, arguments.backoff_db)
    with path.open("rb") as file:
        files.write(arguments.output, burst, burst.pieces(file), name, sample_rate_hz)
    played_at = sample_rate_hz * burst.oversample
    print(
        f"{length} bytes at {burst.layout.rate:.2f} bits per sample: {burst.samples} samples of {name}. "
        f"Play them at {played_at / 1e6:g} MS/s, which takes {burst.samples / played_at:.3g} s."
    )
