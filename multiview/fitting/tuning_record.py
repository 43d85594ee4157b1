"""`Tuning`: how the penalties of a fit were found."""

from dataclasses import dataclass

import pandas as pd

from multiview.display.card import Card, Displayed
from multiview.storage.records import recorded

_IN_WORDS = {
    "loglik": "log-likelihood per sample",
    "partial": "partial log-likelihood per sample",
    "mse": "minus the mean squared error",
    "mae": "minus the mean absolute error",
    "brier": "minus the Brier score",
    "auc": "AUC",
    "c_index": "C-index",
}


@recorded("tuning", "method", "criterion", "value", "path", "converged", "at_bound", "tuned")
@dataclass(frozen=True, eq=False, repr=False)
class Tuning(Displayed):
    """How the penalties were found.

    Attributes
    ----------
    method : str
        ``"cv"``, ``"loo"``, ``"ml"`` or ``"pm"``.
    criterion : str
        The name of the score or likelihood.
    value : float or None
        The criterion at the penalties, higher being better; None if nothing was tuned.
    path : DataFrame of shape (evaluations, penalties + 1)
        The penalties and the ``criterion`` at each step of the search.
    converged : bool
    at_bound : dict
        ``"upper"`` or ``"lower"`` for each penalty that sits at a bound. A block at its upper
        bound adds nothing.
    tuned : list of str
        The penalties that were searched.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("linear", 80, {"clinical": 2, "rna": 40})
    >>> mv.LinearRidge().fit(X, y).tuning_.converged
    True
    """

    method: str
    criterion: str
    value: float | None
    path: pd.DataFrame
    converged: bool
    at_bound: dict[str, str]
    tuned: list[str]

    @property
    def in_words(self) -> str:
        """The criterion, spelt out."""
        name, prior, _ = self.criterion.partition(" with a weak prior")
        return _IN_WORDS.get(name, name) + " (with a prior on the penalties)" * bool(prior)

    def __card__(self) -> Card:
        if self.value is None:
            return Card("Tuning: nothing was tuned")
        state = "converged" if self.converged else "did not converge"
        bounds = [f"{name} is at its {side} bound" for name, side in self.at_bound.items()]
        title = f"Tuning by {self.method!r}: {self.in_words} = {self.value:.6g}"
        return Card(title, [f"{len(self.path)} evaluations; {state}", *bounds])
