"""The rates of Hong and Caire, "Full-Duplex Relaying with Half-Duplex Relays" (arXiv:1311.6247).

Rates are in bits per complex sample. `snr` is linear and gamma is an amplitude.

>>> round(rate("cof", Chain.symmetric(snr_db=20, gamma=1, stages=3)), 3)
6.651
"""

from collections.abc import Callable

import numpy as np

from twinhop.errors import UnknownKey
from twinhop.model.chain import Chain, as_chain
from twinhop.theory.allocation import cof_p_printed, cof_p_rate, cof_p_searched, cof_rate
from twinhop.theory.amplifying import af_printed, amplifiers
from twinhop.theory.bounds import cut_set_bound, successive_bound
from twinhop.theory.decoding import df_rate
from twinhop.theory.equations import best_equation
from twinhop.theory.half_duplex import equal_energy_boost, half_duplex_rate
from twinhop.theory.mixing import mixed_rate
from twinhop.theory.quantising import qmf_distortions, qmf_rate

__all__ = ["Chain", "best_equation", "cut_set_bound", "qmf_distortions", "qmf_rate", "rate", "rates"]


def _if_symmetric(formula: Callable[[float, float, int], float]) -> Callable[[Chain], float | None]:
    return lambda chain: formula(chain.snr, chain.gammas[0].real, chain.stages) if chain.is_symmetric else None


_FORMULAS: dict[str, Callable[[Chain], float | None]] = {
    "upper": successive_bound,
    "cut_set": _if_symmetric(lambda snr, gamma, _: cut_set_bound(snr, gamma)),
    "dpc": lambda chain: successive_bound(chain) if chain.stages == 1 else None,
    "df": df_rate,
    "af": lambda chain: amplifiers(chain).plain_rate,
    "af_predicted": lambda chain: amplifiers(chain).predicted_rate,
    "af_printed": _if_symmetric(af_printed),
    "qmf": qmf_rate,
    "qmf_n": lambda chain: qmf_rate(chain, 1),
    "cof": cof_rate,
    "cof_p": cof_p_rate,
    "cof_p_printed": _if_symmetric(cof_p_printed),
    "cof_p_searched": cof_p_searched,
    "mixed": mixed_rate,
    "hd": half_duplex_rate,
    "hd_boosted": lambda chain: half_duplex_rate(chain, boost=equal_energy_boost()),
}


def rate(key: str, chain: Chain) -> float | None:
    """One entry of `rates`. The key may be spelled as its scheme is: `cof-p` for `cof_p`.

    >>> round(rate("hd", Chain.symmetric(snr_db=20, gamma=1, stages=3)), 3)
    3.329
    """
    if (formula := _FORMULAS.get(str(key).strip().lower().replace("-", "_"))) is None:
        raise UnknownKey(f"there is no rate {key!r}; there are {', '.join(_FORMULAS)}")
    with np.errstate(under="ignore"):  # whatever the user has set
        return formula(as_chain(chain))


def rates(chain: Chain) -> dict[str, float | None]:
    """Every rate of `twinhop rates`; None where a formula does not apply to the chain.

    >>> round(rates(Chain.symmetric(snr_db=20, gamma=1, stages=3))["qmf"], 3)
    4.68
    """
    return {key: rate(key, chain) for key in _FORMULAS}
