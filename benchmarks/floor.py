"""The error floor of the default block's decoders: the same noise at several margins.

The decoder is set for the margin that the planner gives by default, as in a waterfall at a forced rate.
"""

from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from twinhop.lattice.codebook import DEEP, LISTED, fine_lattice

BLOCK, CODEWORDS, PARTS = 16384, 200_000, 20
DESIGN_DB, MARGINS_DB = 0.72, (0.7, 0.8, 0.9, 1.0, 1.1, 1.3)


def _errors(decoder: str, seed: int) -> list[int]:
    """A lattice is linear, so the codeword 0 stands for all. Noise that is decoded once is not tried weaker."""
    lattice, draws = fine_lattice(7, BLOCK, decoder), np.random.default_rng(seed)
    design, *deviations = (lattice.deviation * 10 ** (-margin / 20) for margin in (DESIGN_DB, *MARGINS_DB))
    errors = [0] * len(deviations)
    for _ in range(CODEWORDS // PARTS):
        noise = draws.standard_normal(2 * BLOCK, np.float32).view(np.complex64)
        for index, deviation in enumerate(deviations):
            if not lattice.decode(noise * np.float32(deviation), design).point.any():
                break
            errors[index] += 1
    return errors


def main(options: Namespace) -> None:
    print(f"| Wrong of {CODEWORDS:,} |", *(f"{margin:g} dB |" for margin in MARGINS_DB))
    print("|---" * (1 + len(MARGINS_DB)) + "|")
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for effort, decoder in (("fast", LISTED), ("best", DEEP)):
            errors = np.sum(list(pool.map(_errors, [decoder] * PARTS, range(PARTS))), axis=0)
            print(f"| `{effort}` |", *(f"{count} |" for count in errors), flush=True)
