"""Tables of propagation paths: their columns, and the amplitude in a row."""

import cmath
import math
from collections.abc import Iterable, Iterator

from twinhop.tables import Column, Row, Table

DEGREE = math.pi / 180
SENDER = Column(("sender", "tx", "transmitter"), holds_names=True)
LISTENER = Column(("listener", "rx", "receiver"), holds_names=True)
DELAY = Column(
    ("delay", "delays", "tau", "path_delay", "excess_delay", "toa", "time_of_arrival", "time"),
    {"ns": 1, "nsec": 1, "us": 1e3, "usec": 1e3, "ms": 1e6, "s": 1e9, "sec": 1e9, "seconds": 1e9, "ps": 1e-3},
)
REAL = Column(("real", "re", "real_part"))
IMAG = Column(("imag", "im", "imaginary", "imag_part", "imaginary_part"))
LOSS = Column(("loss", "path_loss", "pathloss"), {"db": -1})
PHASE = Column(("phase",), {"deg": DEGREE, "degrees": DEGREE, "rad": 1, "radians": 1})
PHASE_WORDS = {"phase", "phases", "angle", "arg", "phi", "theta", "deg", "rad"}
MODULUS = Column(("magnitude", "amplitude", "mag", "abs"))
_LOUDEST_DB = 400  # keeps a wrong number finite, for its reader to refuse

Form = tuple[Column, ...]
"""The columns of an amplitude: REAL and IMAG; one of complex numbers; a modulus or dB, with or without PHASE."""


def _modulus(table: Table, row: Row, column: Column) -> float:
    if column is not MODULUS:
        return float(10 ** (min(table.real(row, column), _LOUDEST_DB) / 20))
    if (modulus := table.real(row, column)) < 0:
        raise table.error(row, "a magnitude is never negative; if it is in dB, say so in the heading", column)
    return modulus


def read_amplitude(table: Table, row: Row, form: Form) -> complex:
    """NaN where it is missing. Ray tracers pad their lists with paths that have no power, and those need no phase."""
    if form == (REAL, IMAG):
        return complex(table.real(row, REAL), table.real(row, IMAG))
    if form[0] is not MODULUS and "db" not in form[0].units:
        return table.complex(row, form[0])
    if math.isnan(modulus := _modulus(table, row, form[0])):
        return complex(modulus, modulus)
    if not modulus or PHASE not in form:
        return complex(modulus)
    if not math.isfinite(phase := table.real(row, PHASE)):
        raise table.error(row, "expected a finite number", PHASE)
    return cmath.rect(modulus, phase)


def remarks_on_phases(table: Table, radians: Iterable[float]) -> Iterator[str]:
    """`radians` has the column PHASE, as it was read."""
    phases = [abs(phase) for phase in radians if math.isfinite(phase) and phase]
    if len(phases) >= 3 and table.unit(PHASE).startswith("deg") and max(phases) <= math.tau * DEGREE:
        yield "has no phase above 6.3 degrees; are they in radians?"
    if phases and table.unit(PHASE).startswith("rad") and 4 * math.tau < max(phases) <= 360:
        yield f"has phases of up to {max(phases):.0f} radians; are they in degrees?"
