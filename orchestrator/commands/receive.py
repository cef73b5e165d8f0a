"""`twinhop receive`."""

import argparse
import dataclasses
import json
from contextlib import closing
from pathlib import Path

from twinhop.burst import files
from twinhop.burst.misreading import misreading
from twinhop.burst.receiving import Reception, receive_into
from twinhop.burst.sending import read_oversample, read_sample_rate
from twinhop.errors import InputError, RunError
from twinhop.host.files import PendingFile
from twinhop.model.front_end import OVERSAMPLE
from twinhop.settings import values
from twinhop.settings.values import read_setting


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("capture", type=Path, metavar="CAPTURE", help="a SigMF recording, or raw samples")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help="it appears only if whole")
    parser.add_argument(
        "--format", metavar="NAME", help=f"of raw samples: {', '.join(files.FORMATS)} (default {files.DEFAULT_FORMAT})"
    )
    parser.add_argument("--sample-rate-hz", metavar="F", help="the capture's, for the carrier offset in Hz")
    parser.add_argument(
        "--oversample", metavar="X", help=f"the capture's sample rate over the modem's (default {OVERSAMPLE})"
    )
    parser.add_argument("--json", action="store_true", help="print what was measured as JSON")


def _in_words(reception: Reception, length: int) -> str:
    carrier = "" if reception.cfo_hz is None else f"carrier {reception.cfo_hz:+.0f} Hz, "
    blocks = f"{reception.blocks} block{'s' * (reception.blocks != 1)}"
    return (
        f"{length} bytes in {blocks}, from sample {reception.first_sample}: "
        f"SNR {reception.snr_db:.1f} dB, {carrier}clock {reception.clock_ppm:+.1f} ppm"
    )


def execute(arguments: argparse.Namespace) -> None:
    path, output, sample_rate_hz = arguments.capture, arguments.output, read_sample_rate(arguments.sample_rate_hz)
    name = arguments.format and read_setting("--format", values.choice(*files.FORMATS), arguments.format)
    if files.is_sigmf(path):
        capture, others = files.open_sigmf(path, name, sample_rate_hz), {}
    else:
        others = {each: files.open_raw(path, each, sample_rate_hz) for each in files.FORMATS}
        capture = others.pop(name or files.DEFAULT_FORMAT)
    if output.exists() and any(output.samefile(each) for each in files.parts_of(path) if each.exists()):
        raise InputError(f"the file would overwrite the capture {output}")
    oversample = read_oversample(arguments.oversample or capture.oversample or OVERSAMPLE)
    with closing(PendingFile(output)) as pending:
        reception, length = receive_into(capture, oversample, pending.file), pending.file.tell()
        if not reception.failure:
            pending.commit()
        elif cause := misreading(capture, oversample, others):
            reception = dataclasses.replace(reception, failure=f"{path} has a burst, but {cause}")
    if arguments.json:
        print(json.dumps({key: value for key, value in vars(reception).items() if key != "data"}, indent=2))
    if reception.failure:
        raise RunError(reception.failure)
    if not arguments.json:
        print(_in_words(reception, length))
