"""Matplotlib, imported so that the user's choice of backend neither stops it nor is lost. Files need none."""

import os
import sys
from contextlib import suppress

from twinhop.errors import InputError

_backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
try:
    import matplotlib
    import matplotlib.style
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator, NullLocator
    from matplotlib.transforms import ScaledTranslation
except UnicodeDecodeError:
    raise InputError("Matplotlib cannot read your matplotlibrc; save it as UTF-8") from None
finally:
    if _backend is not None:
        os.environ["MPLBACKEND"] = _backend
if _backend:
    with suppress(ValueError):  # it may name a module of another environment, as a notebook's does
        matplotlib.rcParams["backend"] = _backend

__all__ = ["Axes", "Figure", "MaxNLocator", "NullLocator", "ScaledTranslation", "matplotlib"]
