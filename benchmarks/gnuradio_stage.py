"""The peer of the channel benchmark: one stage's channel as a GNU Radio flowgraph.

usage: gnuradio_stage.py SOURCE_IN RELAY_IN RELAY_OUT DESTINATION_OUT
"""

import sys

from gnuradio import analog, blocks, gr, zeromq

if __name__ == "__main__":
    graph, size = gr.top_block(), gr.sizeof_gr_complex
    source, relay = (zeromq.pull_source(size, 1, address, 100, False, 8) for address in sys.argv[1:3])
    hears = [[source, blocks.multiply_const_cc(0.8)], [relay]]
    graph.connect(relay, hears[0][1])
    for seed, (address, signals) in enumerate(zip(sys.argv[3:5], hears, strict=True), 1):
        total = blocks.add_cc()
        for port, signal in enumerate([*signals, analog.noise_source_c(analog.GR_GAUSSIAN, 1, seed)]):
            graph.connect(signal, (total, port))
        graph.connect(total, zeromq.push_sink(size, 1, address, 100, False, 8))
    graph.run()
