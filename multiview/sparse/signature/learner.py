"""How `Signature` is fitted, and what it finds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import NamedTuple, Self, cast

import numpy as np
import pandas as pd

from multiview import progress
from multiview.arrays import Ints
from multiview.base.learner import WrappingLearner
from multiview.core.groups import membership
from multiview.core.identification import build_problem, fit_unpenalized
from multiview.errors import ConvergenceWarning, InputError, count, recording, warn
from multiview.fitting.block_table import selection_frequencies
from multiview.fitting.candidates import Candidates
from multiview.fitting.data import Data
from multiview.fitting.design import Design
from multiview.fitting.held_out import Predicted
from multiview.fitting.options import Options
from multiview.fitting.response import Response
from multiview.fitting.splits import make_splits
from multiview.later import Later
from multiview.measures.catalogue import proper_score
from multiview.results.findings import SelectionFindings
from multiview.results.fitted import FittedModel
from multiview.sparse.model import SparseModels
from multiview.sparse.signature.fingerprint import Fingerprint
from multiview.sparse.signature.projection import project
from multiview.storage.records import recorded
from multiview.tuning.folds import CV
from multiview.uncertainty.predictor_error import PredictorError

_SIZES = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 30, 50)  # about evenly spaced in the logarithm


class HeldOutFold(NamedTuple):
    """What a signature predicts for all samples, and its full model at the held-out `rows`."""

    rows: Ints
    signature: Predicted
    full: Predicted


class SizePath(NamedTuple):
    """The held-out measures by size, and how often the folds chose each feature at one `size`.

    `folds` holds their predictions at that size. No file has them.
    """

    path: pd.DataFrame
    frequency: pd.Series
    size: int
    folds: Sequence[HeldOutFold] = ()


@recorded("signature_findings", "size", "path", "frequency")
@dataclass(frozen=True, eq=False)
class SignatureFindings(SelectionFindings):
    """The number of penalized features, and a cross-validation that costs more than the fit."""

    size: int
    held_out: Later[SizePath] | None = None

    @classmethod
    def from_record(
        cls, size: int, path: pd.DataFrame | None = None, frequency: pd.Series | None = None
    ) -> Self:
        """Return the findings of a file."""
        return cls(size, None if path is None else Later.known(SizePath(path, frequency, size)))

    @property
    def path(self) -> pd.DataFrame | None:
        """The held-out measures by size."""
        return None if self.held_out is None else self.held_out.get().path

    @property
    def frequency(self) -> pd.Series | None:
        """How often the folds chose each feature."""
        return None if self.held_out is None else self.held_out.get().frequency

    def saved(self, training_data: bool) -> Self:
        """Cross-validate now. If that can no longer be done, the model must still be saved."""
        try:
            if self.held_out is not None:
                self.held_out.get()
        except InputError as error:
            warn(f"The model is saved without a result that cannot be computed. {error}")
            return replace(self, held_out=None)
        return self


@dataclass(frozen=True, eq=False)
class SignatureLearner(WrappingLearner[FittedModel]):
    """Projects the inner model on a few features."""

    size: int | str
    cv: CV

    def learn(self, data: Data) -> FittedModel:
        """Fit aligned data."""
        if self.size != "auto" and not (isinstance(self.size, Integral) and self.size > 0):
            raise InputError(f"size must be a whole number above 0, or 'auto', not {self.size!r}.")
        path = self.fresh().cross_validate(data) if self.size == "auto" else None
        size = int(self.size) if path is None else path.size
        signatures = Signatures(self, data, size)
        if (kept := len(signatures.projection.order)) < size:
            warn(f"The signature has {count(kept, 'feature')}: the full model needs no more.")
        later = partial(self.fresh().cross_validate_unchanged, data, signatures.fingerprint)
        held_out = Later(later) if path is None else Later.known(path)
        model = signatures.of_size(size)
        model = replace(model, findings=SignatureFindings(kept, held_out))
        error = partial(_error, signatures.full, model, data, held_out)
        return model.with_intervals(
            data,
            Later(partial(_held_out_predictor, held_out, model, data, signatures.response)),
            None if signatures.full.uncertainty is None else error,
        )

    def cross_validate_unchanged(self, data: Data, at_fit: Fingerprint) -> SizePath:
        """Cross-validate, unless the data are no longer those of the fit."""
        if not at_fit.matches(data.views):
            raise InputError(
                "X was changed in place after the fit, and path_ and frequency_ need the training "
                "values, which the model refers to and never copies. Fit again."
            )
        return self.cross_validate(data)

    def cross_validate(self, data: Data) -> SizePath:
        """Repeat the whole procedure in each fold, for every size."""
        splits = make_splits(
            self.cv, data, self.family.response(data), self.options["random_state"]
        )
        sizes = sorted({*_SIZES, *([] if isinstance(self.size, str) else [self.size])})
        horizon, scores, chosen = self.family.horizon(data, None), {}, {}
        predicted = {}
        with progress.announced("Cross-validating the signature", len(splits), "folds") as bar:
            for fold, rows in enumerate(splits):
                train, test = map(data.take, rows)
                with progress.showing(False), recording(hold=True):
                    signatures = Signatures(self, train, sizes[-1])
                    full = Predicted.by(signatures.full.predictor, test.views)
                    for size in sizes:
                        model = signatures.of_size(size)
                        short = Predicted.by(model.predictor, data.views)
                        predicted[size, fold] = HeldOutFold(rows[1], short, full)
                        scores[size, fold] = model.predictions(test, horizon, train).scores()
                        kept = cast(pd.MultiIndex, model.selected)
                        chosen[size, fold] = kept[~kept.isin(model.unpenalized, level=0)]
                bar.update()
        table = pd.DataFrame.from_dict(scores, "index").rename_axis(["size", "fold"]).sort_index()
        most = max(len(features) for features in chosen.values())
        table = table.loc[: next((size for size in sizes if size >= most), sizes[-1])]
        path = table.groupby("size").mean().assign(se=table.iloc[:, 0].groupby("size").sem())
        size = _smallest_near_the_best(table) if isinstance(self.size, str) else self.size
        frequency = selection_frequencies([chosen[size, fold] for fold in range(len(splits))])
        return SizePath(path, frequency, size, [predicted[size, k] for k in range(len(splits))])


def _held_out_predictor(
    path: Later[SizePath], signature: FittedModel, data: Data, response: Response
) -> Predicted:
    folds = [(fold.rows, fold.signature) for fold in path.get().folds]
    return Predicted.by(signature.predictor, data.views).replaced(folds, data, response)


def _error(
    full: FittedModel, signature: FittedModel, data: Data, path: Later[SizePath]
) -> PredictorError:
    """Add to the full model's error what the signature misses of it on held-out samples."""
    folds = path.get().folds
    gaps = np.vstack([fold.signature.eta[fold.rows] - fold.full.eta for fold in folds])
    weights = np.concatenate([data.weights[fold.rows] for fold in folds])
    missed = np.average(gaps**2, axis=0, weights=weights)
    error = full.require_uncertainty().predictor
    return error.about(signature.predictor, full.predictor, data, missed)


def _smallest_near_the_best(scores: pd.DataFrame) -> int:
    """Apply the one-standard-error rule to measures by (size, fold)."""
    name = proper_score(scores.columns)
    losses = (scores[name] if name else -scores.iloc[:, 0]).unstack("size")
    excess = losses.sub(losses[losses.mean().idxmin()], axis=0)
    return int((excess.mean() <= excess.sem().fillna(0)).idxmax())


class Signatures:
    """The signatures of every size up to the `largest`, from one fit of the full model."""

    def __init__(self, learner: SignatureLearner, data: Data, largest: int) -> None:
        self._family, self.full = learner.family, (full := learner.inner.learn(data))
        if full.predictor.trees is not None:
            raise InputError(
                "A signature stands in for a linear model, and an Ensemble has a forest. Give "
                "Signature the estimator inside the Ensemble."
            )
        with recording(hold=True):  # the full model has given these warnings
            options = Options.read(learner.options, data)
        if not set(options.penalized) - set(options.kernels):
            raise InputError("Signature needs a penalized block of features to select from.")
        self.response = response = self._family.response(data)
        with recording(hold=True):  # the full model has given these warnings
            design = Design.build(data, options, response, grams=False)
            eta = np.sum(list(full.predictor.by_block(data.views).values()), axis=0).T
        # Errors that took the selection as given would be far too small for related samples.
        self._effects = full.effects if design.unpenalized.places else None
        self._models = SparseModels(learner, data, response, design)
        strata = response.likelihood.several_strata
        self._candidates = candidates = Candidates.of(design, data.weights).within(strata)
        factors = [block.scaling.factor for block in candidates.blocks.values()]
        factor = candidates.unit * np.concatenate(factors)
        beta = np.vstack([full.predictor.linear[name].all_coef() for name in candidates.blocks])
        beta = beta / np.where(factor > 0, factor, np.inf)[:, None]
        forced = design.unpenalized.rows
        if strata is not None:  # what sets the strata apart need not be reproduced
            forced = np.vstack([forced, membership(strata).toarray()])
        self.projection = project(candidates, eta, beta, forced, data.weights, largest)
        self.fingerprint = Fingerprint(list(design.blocks.values()), full.predictor, eta)

    def of_size(self, size: int) -> FittedModel:
        """Return a signature, whose covariates are fitted again beside it."""
        models, candidates = self._models, self._candidates
        data, response, outputs = models.data, models.response, models.response.to_columns
        chosen, sizes = self.projection.order[:size], self.projection.coefficients(size)
        selected = (outputs @ sizes.T @ self.projection.rows[:size]).ravel()
        offset = response.flat_offset(data.offset, len(data)) + selected
        forced = models.design.unpenalized.rows
        problem = build_problem(response.likelihood, forced, offset, data.weights[None])
        fit = fit_unpenalized(problem)
        if not fit.converged.all():
            warn("The fit of the signature's covariates did not converge.", ConvergenceWarning)
        beta = np.zeros((len(candidates.unit), outputs.shape[1]))
        beta[chosen] = sizes * candidates.unit[chosen, None]
        coefficients, z = candidates.by_block(beta), fit.state.z
        gamma = outputs.T @ problem.split(fit.state.gamma)[0][0]
        family, findings = self._family.fitted(data, z[0]), SignatureFindings(len(chosen))
        return models.model(coefficients, gamma, family, findings=findings, effects=self._effects)
