"""`Adaptive`."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from multiview import threads
from multiview.adaptive import annotations, large_effects
from multiview.adaptive.codata import Codata
from multiview.adaptive.large_effects import LargeEffect
from multiview.adaptive.members import Member, Members
from multiview.adaptive.ridges import Ridges
from multiview.arrays import Floats
from multiview.base.estimator import saved_as
from multiview.base.fitted import FittedModel, prepare_tuning
from multiview.base.inspection import Inspection
from multiview.base.linear_model import LinearModel
from multiview.base.wrapper import Wrapper
from multiview.errors import InputError, check_choice, recording, warn
from multiview.fitting.block_table import shares
from multiview.fitting.candidates import Candidates
from multiview.fitting.data import Data
from multiview.fitting.design import Design
from multiview.fitting.feature_labels import feature_index
from multiview.fitting.predictor import KernelPart, LinearPart, Predictor
from multiview.fitting.training import Training
from multiview.inference.effects import Effects
from multiview.inference.penalty_average import covariate_posterior
from multiview.plots.models import AdaptivePlots


@saved_as("Adaptive")
class Adaptive(Wrapper):
    """A ridge model that also finds large single effects, and learns where effects are likely.

    It suits a signal that is spread over many features, one that a few carry, or both. The result
    is one linear model.

    Parameters
    ----------
    estimator : ridge estimator
        Any but the probit. It gives the response, the unpenalized blocks and the tuning.
    codata : mapping, optional
        From a block to a DataFrame with a row for each feature, and a column for each annotation:
        numbers, categories, 0 and 1 for membership of a set, or lists of sets. It must not come
        from this y.

    Attributes
    ----------
    coef_ : Series of shape (p,)
    inclusion_ : Series of shape (penalized features,)
        The probability that a feature has a large effect, beyond the small one that all may have.
    credible_sets_ : DataFrame
        For each large effect, the fewest features that hold it with a probability of 95%.
    codata_ : DataFrame
        By (block, annotation): the ``probability`` that it tells anything, the
        ``log_bayes_factor``, and the ``variance_ratio`` of its most to its least favoured feature.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("linear", 100, {"rna": 300})
    >>> y = y + 2 * X["rna"].iloc[:, 7]
    >>> int(mv.Adaptive(mv.LinearRidge()).fit(X, y).inclusion_.argmax())
    7
    """

    def __init__(
        self, estimator: LinearModel, codata: Mapping[str, pd.DataFrame] | None = None
    ) -> None:
        self.estimator = estimator
        self.codata = codata

    def without(self, block: str) -> Self:
        """Return an unfitted copy whose options do not mention this block."""
        codata = {name: table for name, table in (self.codata or {}).items() if name != block}
        return super().without(block).set_params(codata=codata or None)

    def _learn(self, data: Data) -> FittedModel:
        family, ridge = self.family(), self.innermost()
        if isinstance(self.estimator, Wrapper) or family.losses is None:
            raise InputError(
                f"Adaptive cannot refine a {type(self.estimator).__name__}. Give it a ridge "
                "estimator, and for two classes mv.LogisticRidge."
            )
        tuner, fixed = prepare_tuning(family, ridge.get_params(deep=False), data)
        design = tuner.design
        if not set(design.blocks) - set(design.unpenalized.places):
            raise InputError("Adaptive needs a penalized block of features, not only kernels.")
        candidates, codata = Candidates.of(design, data.weights), self._read_codata(design)
        members = Members(Ridges(tuner, fixed), candidates, codata)
        with threads.for_order(design.grams.span), recording(hold=True) as notes:
            dense, sparse, tuning = members.fit()
            fits = [member.training for member in (dense, sparse)]
            predictor = _average([self._predictor(m, candidates) for m in (dense, sparse)])
        for note in dict.fromkeys(notes):
            warn(note)
        index = candidates.index
        sets = _credible_sets(dense.effects, index, predictor)
        z, left_out = (
            np.mean([fit.state.z[0] for fit in fits], axis=0),
            np.mean([fit.left_out() for fit in fits], axis=0),
        )
        worth = {name: own.table for name, own in codata.items()}
        details = {
            "inclusion": large_effects.inclusion([*dense.effects, *dense.doubtful], len(index)),
            "blocks": list(candidates.blocks),
            "credible_sets": sets,
            "codata": pd.concat(worth, names=["block", "annotation"]) if worth else None,
            "spread": members.spread,
        }
        with recording(hold=True):  # the fit has warned of what these samples lack
            parts = predictor.by_block(data.views)
        return FittedModel.of(
            data,
            tuner.response.description,
            predictor.at_means + np.sum(list(parts.values()), axis=0),
            family=family.fitted(data, z, left_out),
            predictor=predictor,
            penalties=pd.Series(
                dense.training.penalties,
                pd.Index(tuner.options.names, name="block"),
                name="penalty",
            ),
            blocks=_table(parts, design, data, sets),
            details=details,
            find_effects=partial(_effects, dense, tuning.tuned),
        )

    def _read_codata(self, design: Design) -> dict[str, Codata]:
        if not (self.codata is None or isinstance(self.codata, Mapping)):
            raise InputError("codata must map block names to tables: {'rna': annotations}.")
        found = {}
        for name, table in (self.codata or {}).items():
            check_choice("codata", name, set(design.blocks) - set(design.unpenalized.places))
            schema = design.schemas[name]
            found[name] = Codata(annotations.read(name, table, schema.features, schema.named))
        return found

    def _predictor(self, member: Member, candidates: Candidates) -> Predictor:
        """Add a member's single effects to its ridge fit."""
        predictor = member.training.predictor(self.innermost().missing, type(self).__name__)
        shape = len(candidates.unit), len(predictor.at_means)
        effects = large_effects.coefficients(member.effects, shape)
        parts, level = dict(predictor.parts), predictor.at_means
        for name, own in candidates.by_block(effects * candidates.unit[:, None]).items():
            part, block = predictor.linear[name], candidates.blocks[name]
            large = LinearPart.of(part.schema, block, own)
            parts[name] = replace(large, coef=large.coef + part.coef)
            level = level + (0.0 if block.scaling.centre else large.mean @ large.coef)
        return replace(predictor, parts=parts, at_means=level)

    @property
    def inclusion_(self) -> pd.Series:
        """The probability that each penalized feature has a large effect."""
        model = self._result
        names = {name: model.predictor.linear[name].features for name in model.details["blocks"]}
        return pd.Series(
            model.details["inclusion"], feature_index(names), name="inclusion", copy=True
        )

    @property
    def credible_sets_(self) -> pd.DataFrame:
        """By (set, block, feature): the ``probability`` of holding the effect, and the ``coef``."""
        return self._result.details["credible_sets"].copy()

    @property
    def codata_(self) -> pd.DataFrame | None:
        """What each annotation was worth."""
        return self._result.details["codata"]

    @property
    def spread_(self) -> str:
        """Whether the features' spread is ``"followed"``, ``"ignored"``, or ``"averaged"`` over."""
        return self._result.details["spread"]

    @property
    def penalties_(self) -> pd.Series:
        """Each block's penalty on its small effects, for a feature of typical prior variance."""
        return pd.Series(self._result.penalties, copy=True)

    @property
    def plot(self) -> AdaptivePlots:
        """Plots: ``inclusion``, and those of any model."""
        return AdaptivePlots(Inspection(self._result), self.inclusion_, self.credible_sets_)


def _average(predictors: list[Predictor]) -> Predictor:
    parts: dict[str, LinearPart | KernelPart] = {}
    for name, part in predictors[0].parts.items():
        what = "coef" if isinstance(part, LinearPart) else "dual"
        mean = np.mean([getattr(one.parts[name], what) for one in predictors], axis=0)
        parts[name] = replace(part, **{what: mean})
    level = np.mean([one.at_means for one in predictors], axis=0)
    return replace(predictors[0], parts=parts, at_means=level)


def _credible_sets(
    effects: list[LargeEffect], index: pd.MultiIndex, predictor: Predictor
) -> pd.DataFrame:
    rows = []
    for number, effect in enumerate(large_effects.distinct(effects), 1):
        for member in effect.credible_set:
            block, feature = index[effect.among.features[member]]
            part, column = predictor.linear[block], effect.among.columns[member]
            coef = part.coef[part.features.get_loc(feature), column]
            label = [predictor.columns[column]] if predictor.columns else []
            rows.append([number, block, feature, effect.probability[member], coef, *label])
    columns = ["set", "block", "feature", "probability", "coef"] + ["class"] * bool(
        predictor.columns
    )
    return pd.DataFrame(rows, columns=columns).set_index(columns[:3])


def _table(
    parts: dict[str, Floats], design: Design, data: Data, sets: pd.DataFrame
) -> pd.DataFrame:
    leaders = sets.groupby("set").head(1).index.get_level_values("block")
    table = data.views.summary()[["samples", "features"]]
    table["features"] = [
        len(design.schemas[k].features) if k in design.schemas else v
        for k, v in table["features"].items()
    ]
    table["status"] = [
        "unpenalized" if k in design.unpenalized.places else "adaptive" for k in table.index
    ]
    table["large_effects"] = leaders.value_counts().reindex(table.index, fill_value=0)
    return table.join(shares({name: part.T for name, part in parts.items()}, data.weights))


def _effects(member: Member, tuned: list[str]) -> Effects:
    """Return the covariates' posterior, with each large effect as a further covariate."""
    tuner = member.training.tuner
    design, response = tuner.design, tuner.response
    own = [effect.mean @ effect.among.rows for effect in member.effects]
    wider = replace(design.unpenalized, rows=np.vstack([design.unpenalized.rows, *own]))
    problem = wider.problem(response, tuner.data, tuner.data.weights[None])
    training = Training.at(replace(tuner, problem=problem), member.training.penalties)
    posterior = covariate_posterior(training, tuned, response.to_contrasts)
    dof = tuner.data.size - problem.n_flat if problem.likelihood.has_scale else np.inf
    return Effects.of(tuner.data, design, posterior, dof)
