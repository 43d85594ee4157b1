"""`Signature`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, cast

import numpy as np
import pandas as pd
from sklearn.base import clone

from multiview import progress
from multiview.base.deferred import Deferred, resolved
from multiview.base.estimator import saved_as
from multiview.base.fitted import FittedModel
from multiview.base.inspection import Inspection
from multiview.base.linear_model import LinearModel
from multiview.base.wrapper import Wrapper
from multiview.core import identification
from multiview.core.newton import maximize
from multiview.core.thin import ThinKernel
from multiview.errors import ConvergenceWarning, InputError, count, recording, warn
from multiview.fitting.block_table import selection_frequencies
from multiview.fitting.candidates import Candidates
from multiview.fitting.data import Data
from multiview.fitting.design import Design
from multiview.fitting.options import Options
from multiview.fitting.splits import make_splits
from multiview.measures.catalogue import proper_score
from multiview.plots.models import SignaturePlots
from multiview.sparse.signature.fingerprint import Fingerprint
from multiview.sparse.signature.projection import project
from multiview.tuning.folds import CV

_SIZES = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 30, 50)


@saved_as("Signature")
class Signature(Wrapper):
    """The model of a few features that comes nearest to a full model.

    The full model is fitted first, to the same samples. Features are then chosen to reproduce its
    predictor, which is far less noisy than y.

    Parameters
    ----------
    estimator : ridge estimator or wrapper
        `Adaptive` gives the best signatures. Its unpenalized blocks are always kept.
    size : int or "auto"
        The number of penalized features. ``"auto"`` takes the smallest whose held-out loss is
        within a standard error of the best.
    cv : int, Folds, splitter, or list of (train, test) positions
        The folds behind `path_`, in each of which the full model is fitted again.

    Attributes
    ----------
    selected_ : MultiIndex
    coef_ : Series of shape (p,)
        0 for the features that are left out.
    size_ : int
    path_ : DataFrame of shape (sizes, measures)
    frequency_ : Series

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("logistic", 100, {"rna": 300})
    >>> len(mv.Signature(mv.LogisticRidge(), size=5).fit(X, y).selected_)
    5
    """

    def __init__(self, estimator: LinearModel, size: int | str = 10, *, cv: CV = 5) -> None:
        self.estimator = estimator
        self.size = size
        self.cv = cv

    def _learn(self, data: Data) -> FittedModel:
        if self.size != "auto" and not (isinstance(self.size, Integral) and self.size > 0):
            raise InputError(f"size must be a whole number above 0, or 'auto', not {self.size!r}.")
        held_out: Any = _held_out(clone(self), data) if self.size == "auto" else None
        size = held_out["size"] if held_out else int(self.size)
        by_size, fingerprint = self.by_size(data, size)
        model = by_size(size, True)
        if held_out is None:
            held_out = Deferred(partial(_held_out_later, clone(self), data, fingerprint))
        if (found := model.details["size"]) < size:
            warn(f"The signature has {count(found, 'feature')}: the full model needs no more.")
        return replace(model, details=model.details | {"held_out": held_out})

    def by_size(
        self, data: Data, largest: int
    ) -> tuple[Callable[[int, bool], FittedModel], Fingerprint]:
        """Return what gives the signature of each size, with or without covariate intervals.

        The fingerprint is that of the data as they are now.
        """
        family, full = self.family(), self.estimator.learn(data)
        options = Options.read(self.innermost().get_params(deep=False), data.views)
        if not set(options.penalized) - set(options.kernels):
            raise InputError("Signature needs a penalized block of features to select from.")
        response = family.response(data)
        with recording(hold=True):  # the full model has given these warnings
            design = Design.build(data, options, response, grams=False)
            eta = np.sum(list(full.predictor.by_block(data.views).values()), axis=0).T
        candidates, outputs = Candidates.of(design, data.weights), response.to_columns
        factor = candidates.unit * np.concatenate(
            [b.scaling.factor for b in candidates.blocks.values()]
        )
        beta = np.vstack([full.predictor.linear[name].all_coef() for name in candidates.blocks])
        beta = beta / np.where(factor > 0, factor, np.inf)[:, None]
        forced = design.unpenalized.rows
        found = project(candidates, eta, beta, forced, data.weights, largest)

        def model(size: int, intervals: bool) -> FittedModel:
            chosen, own = found.order[:size], found.coefficients(size)
            offset = (
                response.flat_offset(data.offset, len(data))
                + (outputs @ own.T @ found.rows[:size]).ravel()
            )
            problem = identification.build_problem(
                response.likelihood, forced, offset, data.weights[None]
            )
            fit = maximize(problem, ThinKernel(np.empty((0, len(data)))))
            if not fit.converged.all():
                warn("The fit of the signature's covariates did not converge.", ConvergenceWarning)
            coefficients = np.zeros_like(beta)
            coefficients[chosen] = own * candidates.unit[chosen, None]
            return self._sparse_model(
                data,
                response,
                design,
                candidates.by_block(coefficients),
                outputs.T @ problem.split(fit.state.gamma)[0][0],
                fit.state.z if intervals else None,
                family=family.fitted(data, fit.state.z[0]),
                details={"size": len(chosen)},
            )

        return model, Fingerprint(list(design.blocks.values()), full.predictor, eta)

    @property
    def size_(self) -> int:
        """The number of penalized features."""
        return self._result.details["size"]

    def _held_out(self, name: str) -> pd.DataFrame:
        with self._working() as model:
            if (held_out := resolved(model.details["held_out"])) is None:
                raise InputError(
                    "X had changed when this model was saved, so it lacks path_ and frequency_."
                )
            return held_out[name].copy()

    @property
    def path_(self) -> pd.DataFrame:
        """The held-out measures by size, computed on first use; ``se`` is that of the first."""
        return self._held_out("path")

    @property
    def frequency_(self) -> pd.Series:
        """The share of the folds whose signature of this size has each feature."""
        return self._held_out("frequency")

    @property
    def plot(self) -> SignaturePlots:
        """Plots: ``path``, ``frequency``, and those of any model."""
        return SignaturePlots(Inspection(self._result), self._held_out, self.size_)


def _held_out_later(signature: Signature, data: Data, at_fit: Fingerprint) -> dict[str, object]:
    if not at_fit.matches(data.views):
        raise InputError(
            "X was changed in place after the fit, and path_ and frequency_ need the training "
            "values, which the model refers to and never copies. Fit again."
        )
    return _held_out(signature, data)


def _held_out(signature: Signature, data: Data) -> dict[str, object]:
    """Repeat the whole procedure in each fold; return the path, the best size and the counts."""
    family, ridge, size = signature.family(), signature.innermost(), signature.size
    splits = make_splits(signature.cv, data, family.response(data), ridge.random_state)
    sizes = sorted({*_SIZES, *([] if isinstance(size, str) else [size])})
    horizon, scores, chosen = family.horizon(data, None), {}, {}
    with progress.bar("Cross-validating", len(splits), "folds") as bar:
        for fold, rows in enumerate(splits):
            train, test = map(data.take, rows)
            with progress.showing(False), recording(hold=True):
                models, _ = signature.by_size(train, sizes[-1])
                for own in sizes:
                    model = models(own, False)
                    scores[own, fold] = model.predictions(test, horizon, train).scores()
                    kept = cast(pd.MultiIndex, model.selected)
                    chosen[own, fold] = kept[~kept.isin(model.unpenalized, level=0)]
            bar.update()
    table = pd.DataFrame.from_dict(scores, "index").rename_axis(["size", "fold"]).sort_index()
    most = max(len(features) for features in chosen.values())
    table = table.loc[: next((own for own in sizes if own >= most), sizes[-1])]
    path = table.groupby("size").mean().assign(se=table.iloc[:, 0].groupby("size").sem())
    if isinstance(size, str):
        name = proper_score(table.columns)
        losses = (table[name] if name else -table.iloc[:, 0]).unstack("size")
        excess = losses.sub(losses[losses.mean().idxmin()], axis=0)
        size = int((excess.mean() <= excess.sem().fillna(0)).idxmax())
    frequency = selection_frequencies([chosen[size, fold] for fold in range(len(splits))])
    return {"path": path, "size": size, "frequency": frequency}
