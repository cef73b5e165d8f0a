"""The peer of the Sionna benchmark: 5G LDPC (k = 8448, 20 iterations) with QAM on one hop.

usage: sionna_hop.py BITS_A_SYMBOL SAMPLES
Reads an SNR in dB from each line of input, and answers with the block errors in 32 blocks.
"""

import sys

import torch
from sionna import phy

if __name__ == "__main__":
    order, samples = map(int, sys.argv[1:])
    phy.config.seed = 0
    encoder = phy.fec.ldpc.LDPC5GEncoder(8448, order * samples, num_bits_per_symbol=order)
    decoder = phy.fec.ldpc.LDPC5GDecoder(encoder, num_iter=20)
    mapper, demapper = phy.mapping.Mapper("qam", order), phy.mapping.Demapper("app", "qam", order)
    for line in sys.stdin:
        variance, sent = 10 ** (-float(line) / 10), phy.mapping.BinarySource()([32, 8448])
        with torch.no_grad():
            heard = phy.channel.AWGN()(mapper(encoder(sent)), variance)
            print(int((decoder(demapper(heard, variance)) != sent).any(dim=1).sum()), flush=True)
