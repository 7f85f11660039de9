"""The model's opinion of each second: both networks, the rules, and what reviews have taught."""

import math
from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...algorithms import Flags, Floats
from ..scalp import Scalp
from .candidates import INPUTS, Candidates
from .description import Rhythm
from .learner import MODEL, Learner, features_of
from .model import Model, Rules
from .network import pooled
from .rejection import Rejection
from .slots import CHANNEL, KIND_OF, NEEDS_BASELINE
from .watch import Measurement

# No second counts for less, or a very quiet past would hold an alert back.
LOWEST_LOG_ODDS = -9.0
# In the mean over `lasting_s`, a few very sure seconds must not stand for the rest, nor must it outlive the evidence.
_LASTING_BOUNDS, _LASTING_LEAD = (-3.0, 2.5), 0.5
_PLAIN_TAUGHT_SHARE = 0.5  # so that no run of wrong reviews hides a plain rhythm
_FIELD, _CHANNELS, _FEWEST_FOR_FIELD = INPUTS.index("field"), INPUTS.index("channels"), 8


def eligible(inputs: Floats, present: Flags, compared: Flags, rules: Rules, *, components: bool) -> tuple[Flags, Flags]:
    """The candidates of the network that compares, and of the plain one. One electrode proves nothing."""
    is_sparse = inputs[..., _CHANNELS] < math.log(_FEWEST_FOR_FIELD - 0.5)
    allowed = is_sparse | (np.exp(inputs[..., _FIELD]) > rules.least_field)
    if not components:
        allowed &= KIND_OF == CHANNEL
    return compared & allowed, present & allowed & ~NEEDS_BASELINE


def is_convulsive(measurement: Measurement, rules: Rules) -> bool:
    evidence = measurement.evidence
    is_huge = measurement.is_young and evidence.muscle_uv > 4 * rules.convulsion_uv
    return evidence.muscle_uv > rules.convulsion_uv and (evidence.muscle_rise > rules.convulsion_rise or is_huge)


class Scores:
    """The running means of the two networks' log-odds, and the score of weaker evidence that has lasted."""

    def __init__(self, rules: Rules) -> None:
        self._rules, self.compared, self.plain = rules, LOWEST_LOG_ODDS, LOWEST_LOG_ODDS
        self.forget_lasting()

    def forget_lasting(self) -> None:
        self._latest = deque([_LASTING_BOUNDS[0]] * self._rules.lasting_s, self._rules.lasting_s)

    @property
    def lasting(self) -> float:
        mean = min(sum(self._latest) / len(self._latest), self._latest[-1] + _LASTING_LEAD)
        return mean + self._rules.lasting_bonus if mean > 0 else LOWEST_LOG_ODDS

    def add(self, compared: float, plain: float) -> None:
        self._latest.append(min(max(compared, plain, _LASTING_BOUNDS[0]), _LASTING_BOUNDS[1]))
        self.compared += (1 - self._rules.compared_memory) * (max(compared, LOWEST_LOG_ODDS) - self.compared)
        self.plain += (1 - self._rules.plain_memory) * (max(plain, LOWEST_LOG_ODDS) - self.plain)

    def margin(self, *, has_baseline: bool) -> float:
        """Beside a trusted baseline, the network that has none must be surer."""
        return self._rules.plain_margin * has_baseline


@dataclass(frozen=True)
class Opinion:
    """`log_odds` are this second's alone, and `score` their running mean. Both are those of the surer network.

    `lasting` is the score of the last half minute. `sees_rejected` says that a rejected pattern goes on.
    """

    log_odds: float
    score: float
    is_compared: bool
    features: dict[str, float]
    rhythm: Rhythm
    lasting: float
    sees_rejected: bool

    @cached_property
    def probability(self) -> float:
        return 1 / (1 + math.exp(-max(self.score, self.lasting)))


class Judge:
    def __init__(self, model: Model, learner: Learner, scalp: Scalp) -> None:
        self._model, self._learner, self._scalp = model, learner, scalp
        self.forget()

    def forget(self) -> None:
        self.scores = Scores(self._model.rules)

    def opinion(self, measurement: Measurement, rejection: Rejection | None, *, is_seizing: bool) -> Opinion:
        """The pattern of a `rejection` counts only as far as it differs from the baseline."""
        each, scores = self._log_odds(measurement.candidates), self.scores
        compared, plain = pooled(each).tolist()
        scores.add(compared, plain)
        margin = scores.margin(has_baseline=not (measurement.is_young or is_seizing))
        needs_change = rejection is not None and rejection.covers(measurement.candidates.rhythm(each[1]))
        if needs_change:
            scores.forget_lasting()
        leads = needs_change or scores.compared >= scores.plain - margin
        # A network's running mean can lead for a moment after its last candidate has gone.
        rhythm = measurement.candidates.rhythm(each[0] if leads and compared > LOWEST_LOG_ODDS else each.max(axis=0))
        own = max(compared if leads else plain - margin, LOWEST_LOG_ODDS)
        features = features_of(measurement.evidence, rhythm, self._scalp) | {MODEL: own}
        taught = self._learner.change(features)
        shift = _PLAIN_TAUGHT_SHARE * taught - margin
        rest = features, rhythm, scores.lasting + _PLAIN_TAUGHT_SHARE * taught, needs_change
        if needs_change or scores.compared + taught >= scores.plain + shift:
            return Opinion(compared + taught, scores.compared + taught, True, *rest)
        return Opinion(plain + shift, scores.plain + shift, False, *rest)

    def _log_odds(self, candidates: Candidates) -> Floats:
        model, inputs = self._model, candidates.inputs
        flags = candidates.present, candidates.compared
        compared, plain = eligible(inputs, *flags, model.rules, components=model.reads_components)
        return np.array([model.compared.log_odds(inputs, compared), model.plain.log_odds(inputs, plain)])
