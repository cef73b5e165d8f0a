"""The columns that every table of propagation paths may have."""

import math

from twinhop.tables.columns import Column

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
