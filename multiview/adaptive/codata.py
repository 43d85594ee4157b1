"""Learn from co-data how the prior variance differs between a block's features.

The log variance is linear in the annotations. Their coefficients climb the marginal likelihood by
Fisher scoring, under priors that are averaged over and that allow an annotation to be useless.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import logsumexp, softmax

from multiview.adaptive.annotations import Annotation
from multiview.adaptive.score_statistics import Scores
from multiview.arrays import TINY, Floats, runs
from multiview.blocks.scaled import Scaled

_DRAWS = 200  # of the scores under the model, whose covariance is the information
_CELLS = 5_000_000  # held at a time
_SPREADS = np.array([0.25, 0.5, 1.0, 2.0]) ** 2  # prior variances of a coefficient
# A feature's squared score counts up to this multiple of its expectation. Otherwise whatever
# annotation one large effect happens to have would look informative.
_MOST_A_FEATURE = 6.0
_LONGEST, _WIDEST = 2.0, 5.0  # of a step, and of the total, in a feature's log variance


@dataclass
class Codata:
    """One block's annotations, and what has been learnt of them."""

    annotations: list[Annotation]
    table: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __post_init__(self) -> None:
        self._matrix = sparse.hstack([one.matrix for one in self.annotations]).tocsr()
        ends = np.cumsum([one.matrix.shape[1] for one in self.annotations])
        self._places = np.split(np.arange(ends[-1]), ends[:-1])
        self._theta = np.zeros(ends[-1])

    @property
    def multipliers(self) -> Floats:
        """Each feature's prior variance against that of the typical one, (p,)."""
        return np.exp(self._logs(self._matrix @ self._theta))

    @staticmethod
    def _logs(values: Floats) -> Floats:
        return (values - np.median(values)).clip(-_WIDEST, _WIDEST)

    def step(self, block: Scaled, variance: float, scores: Scores) -> bool:
        """Improve the coefficients, at a fit in which the block's features have this variance.

        Return whether they changed much.
        """
        score, information = self._derivatives(block, variance, scores)
        score = score + information @ self._theta
        theta, rows = self._theta.copy(), {}
        spectra = [np.linalg.eigh(information[np.ix_(at, at)]) for at in self._places]
        useful = min(0.5, 2 / len(self._places))
        for _ in range(10):
            for one, at, (values, axes) in zip(
                self.annotations, self._places, spectra, strict=True
            ):
                theta[at] = 0.0
                along_axes = axes.T @ (score[at] - information[at] @ theta)
                ratios = 1 + _SPREADS[:, None] * np.maximum(values, 0)
                means = along_axes * _SPREADS[:, None] / ratios
                evidence = 0.5 * (along_axes * means - np.log(ratios)).sum(axis=1) - np.log(
                    len(_SPREADS)
                )
                weights = softmax(np.append(evidence + np.log(useful), np.log1p(-useful)))[:-1]
                theta[at] = axes @ (weights @ means)
                rows[one.name] = [one.kind, weights.sum(), logsumexp(evidence)]
        longest = np.quantile(np.abs(self._logs(self._matrix @ (theta - self._theta))), 0.995)
        self._theta += (theta - self._theta) / max(longest / _LONGEST, 1.0)
        for one, at in zip(self.annotations, self._places, strict=True):
            rows[one.name].append(np.exp(np.ptp(self._logs(one.matrix @ self._theta[at]))))
        columns = ["kind", "probability", "log_bayes_factor", "variance_ratio"]
        self.table = pd.DataFrame.from_dict(rows, "index", columns=columns)
        return bool(longest > 0.25)

    def _derivatives(self, block: Scaled, variance: float, scores: Scores) -> tuple[Floats, Floats]:
        """Return the score and information of the coefficients, the block's penalty being free."""
        k, rank, n = (root := scores.root()).shape
        draws = np.random.default_rng(0).standard_normal((_DRAWS, rank)) @ root
        residual = scores.residual / scores.dispersion**0.5
        rows = np.concatenate([residual[:, None], draws], axis=1).reshape(-1, n)
        matrix = sparse.hstack([self._matrix, np.ones((self._matrix.shape[0], 1))]).tocsr()
        sums, diagonal_terms = np.zeros((matrix.shape[1], _DRAWS + 1)), np.zeros(matrix.shape[0])
        observed_spread = 0.0
        for run in runs(0, matrix.shape[0], _CELLS // len(rows)):
            squares = block.take(np.arange(run.start, run.stop)).project(rows) ** 2
            squares = variance / 2 * squares.reshape(-1, k, _DRAWS + 1).sum(axis=1)
            expected = squares[:, 1:].mean(axis=1, keepdims=True)
            squares = np.minimum(squares, _MOST_A_FEATURE * expected)
            observed_spread += np.sum((squares[:, 0] - squares[:, 1:].mean(axis=1)) ** 2)
            sums += matrix[run].T @ squares
            diagonal_terms[run] = squares[:, 1:].var(axis=1)
        # With many sets the draws are too few; independent features are the steadier guess.
        share = matrix.shape[1] / (matrix.shape[1] + _DRAWS)
        drawn, apart = np.cov(sums[:, 1:]), (matrix.T * diagonal_terms @ matrix).toarray()
        excess = np.sqrt(drawn.diagonal() / np.maximum(apart.diagonal(), TINY))
        information = (1 - share) * drawn + share * apart * excess * excess[:, None]
        score = sums[:, 0] - sums[:, 1:].mean(axis=1)
        # Features that vary more than the model expects are worth that many fewer.
        overdispersion = max(observed_spread / max(diagonal_terms.sum(), TINY), 1.0)
        score, information = score / overdispersion, information / overdispersion
        slope = information[:-1, -1] / max(information[-1, -1], TINY)
        return score[:-1] - slope * score[-1], information[:-1, :-1] - np.outer(
            slope, information[-1, :-1]
        )
