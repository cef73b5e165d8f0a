"""The SINR predictor: where one hop's log error will be a few looks from now, and how sure that is.

Three predictors run side by side, and the one with the least recent error is believed, as in multiple-model adaptive
estimation (Magill, 1965). With x the last value and h the looks ahead:

| Predictor                            | Suits                                         |
|--------------------------------------|-----------------------------------------------|
| the mean of the last looks           | still air, where only the phases jitter       |
| x                                    | slow fading                                   |
| x + h (x - the value before)         | fading that moves more than the jitter        |

Errors count only up to a few standard deviations (Huber, 1964), so a step in the air hardly widens the margin.
And the last few errors bound the variance, so the margin closes soon after an event.
"""

import math
from collections import deque
from collections.abc import Collection

from twinhop.adaptation.parameters import Parameters
from twinhop.model.csi_report import CQI_STEP_DB

NEPERS_PER_DB = math.log(10) / 10
_LEAST_VARIANCE = (CQI_STEP_DB * NEPERS_PER_DB) ** 2
_CALM_LOOKS, _CALM_FACTOR = 8, 2.3  # the variance is at most so many times their mean square, with 90% confidence
_LEAST_ERRORS = 4  # by which to judge another; they give the deviation to about a third
_MEAN, _LAST, _LINE = _PREDICTORS = range(3)


def _mean(values: Collection[float]) -> float:
    """In a third of the time of `statistics.fmean`."""
    return sum(values) / len(values)


class _Record:
    """Of one predictor."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self.errors, self.variance = deque[float](maxlen=parameters.error_memory), 0.0  # the errors are squared

    def add(self, squared_error: float) -> bool:
        """Whether it is an outlier. The first few errors have nothing to be judged by."""
        outlying = self._parameters.outlier_deviations**2
        limit = outlying * max(self.variance, _LEAST_VARIANCE) if len(self.errors) >= _LEAST_ERRORS else math.inf
        self.errors.append(min(squared_error, limit))
        self.variance = min(_mean(self.errors), _CALM_FACTOR * _mean(list(self.errors)[-_CALM_LOOKS:]))
        return squared_error > limit


class SinrPredictor:
    """
    >>> predictor = SinrPredictor(horizon=3, parameters=Parameters())
    >>> for look in range(40):
    ...     predictor.add(0.5 * look)
    >>> predictor.predicted, predictor.variance < 0.2
    (21.0, True)
    """

    def __init__(self, horizon: int, parameters: Parameters) -> None:
        self._horizon, self._parameters = horizon, parameters
        self._values = deque[float](maxlen=parameters.error_memory)
        self._guesses = deque[tuple[float, ...]](maxlen=horizon)  # the oldest are of the next look
        self._records = [_Record(parameters) for _ in _PREDICTORS]
        self._best = _MEAN
        self.predicted = self.variance = 0.0

    def jump_to(self, value: float) -> None:
        """Before a look that has new precoders. What they change is no error of prediction, and no trend."""
        if self._values:
            step = value - self._values[-1]
            self._values = deque((each + step for each in self._values), self._values.maxlen)
            self._guesses = deque((tuple(each + step for each in own) for own in self._guesses), self._horizon)

    def add(self, value: float) -> None:
        before = self._values[-1] if self._values else value
        has_stepped = self._score(value) and abs(value - before) > self._parameters.drift_db * NEPERS_PER_DB
        self._values.append(value)
        self._guesses.append(
            guesses := (self._recent_mean(value, before), value, value + self._horizon * (value - before))
        )
        self._best = min(_PREDICTORS, key=lambda index: self._records[index].variance)
        self.predicted = max(guesses[self._best], value) if has_stepped else guesses[self._best]
        self.variance = self._variance(self._records[self._best], self.predicted - value)

    def _recent_mean(self, *last_two: float) -> float:
        """If both lie far to one side of it, it is of an earlier air, and gives way."""
        reach = self._parameters.outlier_deviations * math.sqrt(self._records[_MEAN].variance)
        return min(max(_mean(self._values), min(last_two) - reach), max(last_two) + reach)

    def _score(self, value: float) -> bool:
        """Whether the best predictor has missed by far. At first, its errors are scaled up from shorter spans."""
        if not self._guesses:
            return False
        spans = 1, *[self._horizon / len(self._guesses)] * 2
        missed = [
            record.add((span * (value - guess)) ** 2)
            for record, guess, span in zip(self._records, self._guesses[0], spans, strict=True)
        ]
        return missed[self._best]

    def _variance(self, record: _Record, extrapolated: float) -> float:
        """A link that goes into a fade is harder to predict than it was. The last errors and its speed show that."""
        if not (count := len(record.errors)):
            return 0
        lately = 0 if self._best == _MEAN else _mean(list(record.errors)[-self._horizon :])
        doubt = self._parameters.trend_doubt * extrapolated if self._best == _LINE else 0
        of_few_samples = 1 + 2 / count  # that of Student's t, to first order
        return max(record.variance, lately) * of_few_samples + doubt**2
