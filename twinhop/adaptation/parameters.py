"""Every tuned number of link adaptation. The name in brackets is the benchmark that shows what a change does."""

from typing import NamedTuple


class Parameters(NamedTuple):
    # The fast loop (margins, recovery)
    error_memory: int = 24
    """Looks over which a predictor's errors are averaged, and a failure's step fades."""
    outlier_deviations: float = 3
    """A larger error is a step in the air. It counts only up to here."""
    prediction_margin: float = 1
    """A factor on the margin that the target loss and the predictor's errors call for. It is there to be set to 0."""
    trend_doubt: float = 0.25
    """The standard deviation of an extrapolated change, as a share of it."""
    olla_memory: int = 6
    """Decodings, over which a hop's OLLA offset is averaged."""
    olla_step_db: float = 0.5
    """For each codeword that fails against its CQI."""

    # When to plan (recovery, moving_air)
    drift_db: float = 0.5
    """From the plan, which is worth a new one. A lock that is out by so much costs 5% of the rate at 25 dB."""
    rest_share: float = 0.1
    """A change is over once no link moves by this share of it in two looks."""
    refresh_slots: int = 96
    """Between plans on moving air. It keeps their CSI near 1% of the payload."""
    idle_refreshes: int = 4
    """So many times as long, if no precoder depends on the CSI."""
    outgrown_db: float = 20
    """A link that is so much stronger than at the sounding has paths that the sounding missed."""
    most_slip: float = 6
    """Samples by which a link may slide from where the sounding found it: a third of its tracker's guard."""

    # The link model (margins)
    lock_ageing: float = 2
    """What a lock loses as its plan ages: so many times its links' spread under `cof`, or their ageing under `dpc`."""
    lock_cascade: float = 0.45
    """By which each lock raises the variance of the next one's phase."""
    stale_spectrum: float = 10
    """A lone sender's spectrum is flattened once the ageing reaches the inverse of this."""
    harmless_pilots: float = 0.01
    """The share that an idle relay's pilots may add to its sibling's noise."""

    # The search for precoders (moving_air)
    beam: int = 5
    """Groups that are kept for each parity, and ratios that each stage tries."""
    multiplier_steps: int = 14
    multiplier_exponent: float = 1.5
    """Of the multiplicative update of the Lagrange multipliers."""
    longest_group: int = 8
    """Senders. It holds only where a stage has another choice than to align."""

    # Frequency control (long_run)
    afc_gain: float = 0.5
    """For each reporting period. A trim acts a period after it was measured, and a higher gain would ring."""
    least_slip: float = 0.002
    """Samples in a sounding, from which an untrimmed clock's SFO is worth another sounding."""
    spoiling_slip: float = 0.05
    """And a trimmed one's. It turns the band's edge by 0.15 radians."""

    # Schemes with a design of their own (gaps)
    close_db: float = 0.06
    most_tries: int = 14
    """Of the search for the least SNR that carries a forced rate."""
    rival_bits: float = 0.01
    rival_db: float = 0.1
    """Under `auto`, a later scheme must win by so much rate, or at a forced rate by so much margin."""
