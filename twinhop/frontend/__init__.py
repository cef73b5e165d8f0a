"""The digital front end, between a stream of samples and the PHY. It does no I/O.

    wire -> sample_buffer -> preamble_search -> preamble -> clock
                          -> converter (down) -> PHY -> converter (up) -> wire

The *wire* is a file or a socket. It has `oversample` samples for each of the modem's, and a full scale of 1.
"""
