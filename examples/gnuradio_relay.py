"""A GNU Radio flowgraph as an amplify-and-forward relay. Run it with the Python that has GNU Radio.

usage: gnuradio_relay.py GAIN FROM_BRIDGE TO_BRIDGE [--pass-tags]

`twinhop plan --scheme af` prints each stage's gain under "betas". See docs/extending.md.
"""

import signal
import sys

from gnuradio import blocks, gr, zeromq


def relay(gain: float, from_bridge: str, to_bridge: str, pass_tags: bool) -> gr.top_block:
    graph = gr.top_block("Twinhop relay")
    heard = zeromq.pull_source(gr.sizeof_gr_complex, 1, from_bridge, 100, False, -1)
    to_send = zeromq.push_sink(gr.sizeof_gr_complex, 1, to_bridge, 100, pass_tags, -1)
    graph.connect(heard, blocks.multiply_const_cc(gain), to_send)
    return graph


def main() -> None:
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    graph = relay(float(sys.argv[1]), sys.argv[2], sys.argv[3], "--pass-tags" in sys.argv)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    graph.run()


if __name__ == "__main__":
    main()
