"""Made-up sites: places strewn along a street, as traced paths, as bare gains, or as coordinates."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from twinhop.air.site import Routes
from twinhop.site.duplex_modes import DuplexMode

KINDS = ("paths", "gains", "places")
SOURCE, DESTINATION = "p0", "p1"


def _link_rows(draws: np.random.Generator, metres: Any, paths: int) -> Iterator[str]:
    """The loss has an exponent of 3 to 4.5 and shadowing. Antennas favour the way to the destination by up to 25 dB."""
    exponent, back_db, shadows = draws.uniform(3, 4.5), draws.uniform(0, 25), draws.normal(0, 4, (len(metres),) * 2)
    for one, other in itertools.permutations(range(len(metres)), 2):
        distance = np.linalg.norm(along := metres[other] - metres[one]) + 3
        loss_db = 43 + 20 * np.log10(distance) + 10 * (exponent - 2) * np.log10(max(1, distance / 50))
        gain_db = 10 - loss_db - back_db * (1 - along[0] / distance) + shadows[one, other] + shadows[other, one]
        if not paths:
            yield f"p{one},p{other},{gain_db:.1f}"
        for path in range(paths):
            amplitude = 10 ** (gain_db / 20) * (complex(*draws.normal(0, 0.4 / paths**0.5, 2)) if path else 0.9)
            delay_ns = distance / 0.3 + draws.exponential(150) * (path > 0)
            yield f"p{one},p{other},{delay_ns:.3f},{amplitude.real:.4e},{amplitude.imag:.4e}"


def random_site(folder: Path, number: int, places: int, kind: str, paths: int = 5) -> dict[str, Any]:
    """Writes its table into the folder, and returns its settings."""
    draws, file = np.random.default_rng([21, number, places]), folder / f"{kind}{number}.csv"
    length = draws.uniform(100, 250) * places**0.6
    metres = np.column_stack([np.r_[0, length, draws.uniform(0, length, places - 2)], draws.uniform(0, 60, places)])
    settings: dict[str, Any] = {"power_dbm": int(draws.integers(5, 31))}
    if kind == "places":
        rows = ["name,x_m,y_m,z_m", *(f"p{place},{x:.2f},{y:.2f},6" for place, (x, y) in enumerate(metres))]
        settings |= {"places": file, "path_loss": "umi-nlos", "beamwidth_deg": int(draws.integers(20, 90))}
    else:
        header = "sender,listener," + ("delay_ns,real,imag" if kind == "paths" else "gain_db")
        rows, settings["links"] = [header, *_link_rows(draws, metres, paths * (kind == "paths"))], file
    file.write_text("\n".join(rows))
    return settings


def best_of_all(mode: DuplexMode, source: int, destination: int) -> float:
    """The rate of the best route, by trying every one."""
    relays = [place for place in range(len(mode.model.site.names)) if place not in (source, destination)]
    best, lanes = 0.0, mode.lanes
    for stages in range(lanes - 1, len(relays) // lanes + 1):
        every = [
            [source] * lanes + [*order] + [destination] * lanes
            for order in itertools.permutations(relays, lanes * stages)
        ]
        routes: Routes = np.reshape(every, (len(every), stages + 2, lanes))
        best = max(
            best, *(float(mode.outcome(some).rates.max()) for some in np.array_split(routes, 1 + len(every) // 300))
        )
    return best
