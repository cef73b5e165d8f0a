"""Rebuild twinhop/lattice/data/curves.json: word errors against noise margin, for every fine lattice.

Each point decodes Gaussian noise about the zero word with the shipped decoder and counts the words that
come back nonzero. A curve goes on to larger margins until its budget of words yields few errors.

usage: python tools/measure_curves.py [SYMBOLS_A_POINT]
"""

import json
import sys
from pathlib import Path

import numpy as np

from twinhop.lattice.codebook import PRIMES, fine_lattice
from twinhop.lattice.polar import PolarLattice
from twinhop.randomness import gaussian

ENOUGH_ERRORS = 60
TOO_FEW_ERRORS = 20


def measure(lattice: PolarLattice, margin_db: float, most_words: int) -> tuple[int, int]:
    deviation = lattice.deviation * 10 ** (-margin_db / 20)
    errors = words = 0
    while errors < ENOUGH_ERRORS and words < most_words:
        noise = gaussian(lattice.length, "curve", lattice.prime, str(margin_db), words)
        point = lattice.nearest(noise * np.float32(deviation * 2**0.5), deviation)
        errors += int(point.real.any()) + int(point.imag.any())
        words += 2
    return errors, words


def curve(prime: int, length: int, listed: bool, symbols: float) -> list[tuple[float, int, int]]:
    lattice = fine_lattice(prime, length, listed)
    scale = (length / 16384) ** -0.2
    step = 0.08 * (length / 16384) ** -0.36
    share = (1 / 8 if listed else 1) * (1 if prime == 7 else 1 / 6) * (3 if length == 16384 else 1)
    most_words = int(symbols * share * (length / 16384) ** 0.75 / length)
    points: list[tuple[float, int, int]] = []
    while not points or points[-1][1] >= TOO_FEW_ERRORS:
        margin_db = round(0.7 * scale + step * (len(points) + (-2 if listed else 1)), 3)
        points.append((margin_db, *measure(lattice, margin_db, most_words)))
    return points


def main() -> None:
    symbols = float(sys.argv[1]) if sys.argv[1:] else 8e8
    target = Path(__file__).parents[1] / "twinhop/lattice/data/curves.json"
    rows = []
    for prime in PRIMES:
        for effort in ("fast", "best"):
            for length in (2**depth for depth in range(8, 17)):
                points = curve(prime, length, effort == "best", symbols)
                rows.append(f'"{prime} {effort} {length}": {json.dumps(points)}')
                print(rows[-1], flush=True)
    target.write_text("{\n" + ",\n".join(rows) + "\n}\n")


if __name__ == "__main__":
    main()
