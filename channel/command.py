"""The arguments of `twinhop-channel`."""

from collections.abc import Sequence

from channel.joining import serve
from twinhop.host import console
from twinhop.model.shards import shard_name
from twinhop.net import participant
from twinhop.settings.keys import SETTINGS
from twinhop.settings.values import read_setting


def execute(argv: Sequence[str] | None) -> int:
    parser = console.Parser(prog="twinhop-channel", description="The channel emulator of one Twinhop run.")
    parser.add_argument("--shard", metavar="N", default=1, help="which of the run's channels this is (default 1)")
    participant.add_arguments(parser, listens=True)
    arguments = parser.parse_args(argv)
    number = read_setting("--shard", SETTINGS["channels"].metadata["read"], arguments.shard)
    return participant.main(shard_name(number), arguments, serve)
