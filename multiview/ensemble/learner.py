"""How `Ensemble` is fitted."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from multiview import progress
from multiview.arrays import Floats
from multiview.base.learner import WrappingLearner
from multiview.ensemble.findings import EnsembleFindings
from multiview.ensemble.forest import grow
from multiview.ensemble.out_of_bag import out_of_bag
from multiview.ensemble.weights import Levels
from multiview.errors import InputError, recording
from multiview.fitting.block_table import block_sizes, shares
from multiview.fitting.data import Data
from multiview.fitting.design import Design
from multiview.fitting.held_out import Predicted, held_out_splits, levels_of_strata
from multiview.fitting.options import Options
from multiview.fitting.predictor import LinearPart, Predictor
from multiview.fitting.response import Response
from multiview.fitting.splits import generator
from multiview.fitting.trees import Trees
from multiview.later import Later
from multiview.measures.sampling import label_ranks
from multiview.results.fitted import FittedModel
from multiview.uncertainty.predictor_error import PredictorError

_FAR, _MOST = 3.0, 0.8  # a move counts for at most this multiple of that quantile of all moves


@dataclass(frozen=True, eq=False)
class EnsembleLearner(WrappingLearner[FittedModel]):
    """Averages the inner model with a forest."""

    def learn(self, data: Data) -> FittedModel:
        """Fit aligned data."""
        linear, response = self.inner.learn(data), self.family.response(data)
        _check_member(linear)
        with recording(hold=True):  # the linear model has given these warnings
            options = Options.read(self.options, data)
            whole = _reading_every_feature(linear.predictor, data, options, response)
            levels, parts = Levels.of(response, data, options.intercept), whole.by_block(data.views)
            by_folds = self._held_out(linear, data, response)
        # Both members get the cohorts' levels from all samples, so that neither is favoured.
        of_linear = by_folds.eta - by_folds.of_cohorts
        trees, of_blocks = self._calibrated_forest(whole, data, levels, of_linear)
        of_forest, alone = np.sum(list(of_blocks.values()), axis=0), levels.beside(of_linear)
        weight = levels.weight(alone, levels.beside(of_forest))
        factor = weight * levels.slope_in_average(weight * of_forest, (1 - weight) * of_linear)
        level = levels.beside((1 - weight) * of_linear + factor * of_forest)
        predictor = _with_level(whole, 1 - weight, levels, level.gamma)
        predictor = replace(predictor, trees=trees.times(factor), estimator=self.name)
        # In the training samples a forest is nearly always right, so it is described out of bag.
        of_blocks = {name: factor * part for name, part in of_blocks.items()}
        parts = {name: (1 - weight) * part + of_blocks[name] for name, part in parts.items()}
        eta = predictor.total(parts, data.views)
        # A baseline hazard must suit the level of the model, where the folds had their own.
        z = levels.moved(level.z, levels_of_strata(eta - level.eta, data, response))
        with recording(hold=True):
            family = linear.family.fitted(data, z)
        model = FittedModel.of(
            data,
            response.description,
            eta,
            family,
            predictor,
            findings=EnsembleFindings(weight, linear),
            penalties=linear.penalties,
            blocks=Later.known(_table(linear, predictor, data, parts, of_blocks)),
            effects=linear.effects,
        )
        moves = level.eta - alone.eta
        error = partial(_error, linear, predictor, data, moves)
        held_out = Later.known(Predicted(by_folds.eta + moves, by_folds.of_cohorts))
        return model.with_intervals(data, held_out, None if linear.uncertainty is None else error)

    def _calibrated_forest(
        self, predictor: Predictor, data: Data, levels: Levels, of_linear: Floats
    ) -> tuple[Trees, dict[str, Floats]]:
        """Return the trees, and each block's part of their out-of-bag predictor, (n, k)."""
        blocks = predictor.centred(data.views)
        # Drawn in the order of the sorted labels, so that the order of the rows does not matter.
        groups = label_ranks(pd.Index(data.sampling.groups, tupleize_cols=False))
        rng = generator(self.options["random_state"])
        forest = grow(blocks, levels.newton_step(of_linear), groups, rng)
        by_block, centres, steadier = out_of_bag(forest, blocks, data.weights)
        nothing = np.zeros((len(data), len(predictor.at_means)))
        slope = levels.slope(sum(by_block.values(), nothing))
        mean_tree = replace(forest.trees.times(1 / len(forest.trees.roots)), centres=centres)
        trees = mean_tree.times(slope * steadier)
        return trees, {name: slope * by_block.get(name, nothing) for name in predictor.parts}

    def _held_out(self, linear: FittedModel, data: Data, response: Response) -> Predicted:
        """Return the linear model's held-out predictions, by refits if it has no quicker way."""
        if linear.held_out is not None:
            return linear.held_out.get()
        folds, splits = [], held_out_splits(data, response, self.options["random_state"])
        with progress.announced("Cross-validating", len(splits), "folds") as bar:
            for train, test in splits:
                with progress.showing(False):
                    model = self.inner.fresh().learn(data.take(train))
                folds.append((test, Predicted.by(model.predictor, data.views)))
                bar.update()
        return Predicted.by(linear.predictor, data.views).replaced(folds, data, response)


def _check_member(linear: FittedModel) -> None:
    if linear.predictor.trees is not None:
        raise InputError("This Ensemble has a forest already. Give Ensemble a linear model.")
    if not linear.predictor.linear:
        raise InputError("A forest needs a block of features, not only kernels.")
    if linear.family.for_recalibration()[1] is None:
        raise InputError(
            "Under the hinge loss the predictor is no log odds, so it cannot be averaged with a "
            "forest's. Use the default loss."
        )


def _reading_every_feature(
    predictor: Predictor, data: Data, options: Options, response: Response
) -> Predictor:
    """Give a sparse model back the features that it dropped, for the forest to read."""
    if all(part.places is None for part in predictor.linear.values()):
        return predictor
    design, parts = Design.build(data, options, response, grams=False), dict(predictor.parts)
    for name, part in predictor.linear.items():
        coef = part.all_coef()
        whole = LinearPart.of(design.schemas[name], design.blocks[name], np.zeros_like(coef))
        parts[name] = replace(whole, coef=coef)
    return replace(predictor, parts=parts)


def _with_level(predictor: Predictor, factor: float, levels: Levels, gamma: Floats) -> Predictor:
    """Multiply a predictor, and give it the intercept and the cohorts' of gamma, (k, q)."""
    at_means = factor * predictor.at_means + (gamma[:, 0] if levels.terms.intercept else 0.0)
    cohorts = levels.terms.cohort_shifts(gamma)
    return replace(predictor.times(factor), at_means=at_means, cohorts=cohorts)


def _table(
    linear: FittedModel,
    predictor: Predictor,
    data: Data,
    parts: dict[str, Floats],
    of_forest: dict[str, Floats],
) -> pd.DataFrame:
    """Share the predictor's variance among the blocks, and say what comes through the forest."""
    table = block_sizes(data, predictor.schemas)
    table["status"] = [
        "unpenalized" if k in linear.unpenalized else "penalized" for k in table.index
    ]
    table = table.join(shares({name: part.T for name, part in parts.items()}, data.weights))
    rest = sum(parts.values(), 0.0) - np.sum(list(of_forest.values()), axis=0)
    split = shares(dict(enumerate(part.T for part in [*of_forest.values(), rest])), data.weights)
    return table.assign(forest_share=pd.Series(split["share"].to_numpy()[:-1], list(of_forest)))


def _error(linear: FittedModel, predictor: Predictor, data: Data, moves: Floats) -> PredictorError:
    """Add to the linear model's error how far the forest `moves` held-out predictions, (n, k)."""
    # Carriers who all have one outcome can be moved far at no cost, which says nothing of others.
    farthest = _FAR * np.quantile(np.abs(moves[data.weights > 0]), _MOST, axis=0)
    further = np.average(np.minimum(np.abs(moves), farthest) ** 2, axis=0, weights=data.weights)
    return linear.require_uncertainty().predictor.about(predictor, linear.predictor, data, further)
