"""How `Adaptive` is fitted, and what it finds."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import linalg

from multiview import progress, threads
from multiview.adaptive import annotations, large_effects
from multiview.adaptive.codata import Codata
from multiview.adaptive.large_effects import LargeEffect
from multiview.adaptive.members import Member, Members
from multiview.adaptive.ridges import Ridges
from multiview.arrays import Floats, Ints
from multiview.base.learner import RidgeLearner, WrappingLearner
from multiview.display.card import Card
from multiview.errors import InputError, check_choice, count, recording, warn, without_repeats
from multiview.fitting.block_table import block_sizes, shares
from multiview.fitting.candidates import Candidates
from multiview.fitting.data import Data
from multiview.fitting.design import Design
from multiview.fitting.held_out import Predicted, held_out_splits
from multiview.fitting.predictor import KernelPart, LinearPart, Predictor
from multiview.fitting.response import Response
from multiview.fitting.tuning_record import Tuning
from multiview.inference.effects import Effects
from multiview.inference.penalty_average import covariate_posterior
from multiview.inference.posterior import Posterior
from multiview.later import Later
from multiview.results.findings import Findings
from multiview.results.fitted import FittedModel
from multiview.storage.records import recorded
from multiview.uncertainty.posterior_error import posterior_error
from multiview.uncertainty.predictor_error import PredictorError

_DISTINCT = 1e-4  # the share of the largest singular value, below which effects repeat each other
_SMALL_WEIGHT = 0.5  # a mean weight that halves the evidence for every effect


@recorded("adaptive_findings", "inclusion", "blocks", "credible_sets", "codata", "spread")
@dataclass(frozen=True, eq=False)
class AdaptiveFindings(Findings):
    """What `Adaptive` shows. `inclusion`, (p,), covers the features of `blocks`, end to end."""

    inclusion: Floats
    blocks: list[str]
    credible_sets: pd.DataFrame
    codata: pd.DataFrame | None
    spread: str

    def card(self, summary: pd.DataFrame) -> Card:
        """Count the large effects."""
        large = count(summary["large_effects"].sum(), "large effect")
        return Card("", [f"{large}, beside many small ones"], summary)

    def block_notes(self, summary: pd.DataFrame) -> list[str]:
        """Count each block's large effects."""
        return [f"{large:,} large" if large else "" for large in summary["large_effects"]]


@dataclass(frozen=True, eq=False)
class AdaptiveLearner(WrappingLearner[FittedModel]):
    """Averages the two `Members`."""

    codata: Mapping[str, pd.DataFrame] | None

    def without(self, block: str) -> Self:
        """Return a learner whose options and co-data do not mention this block."""
        codata = {name: table for name, table in (self.codata or {}).items() if name != block}
        return replace(super().without(block), codata=codata or None)

    def learn(self, data: Data) -> FittedModel:
        """Fit aligned data."""
        if not (isinstance(self.inner, RidgeLearner) and self.family.is_refinable):
            raise InputError(
                f"Adaptive cannot refine a {self.inner.name}. Give it a ridge estimator, and for "
                "two classes mv.LogisticRidge."
            )
        tuner, fixed = self.family.tuner(self.options, data, to_reweight=True)
        _warn_of_small_weights(data, tuner.response)
        design = tuner.design
        if not set(design.blocks) - set(design.unpenalized.places):
            raise InputError(
                "Adaptive needs a penalized block of features. With only covariates or kernels, "
                "use the ridge estimator alone."
            )
        strata, codata = tuner.response.likelihood.several_strata, self._read_codata(design)
        candidates = Candidates.of(design, data.weights).within(strata)
        members = Members(Ridges(tuner, fixed), candidates, codata)
        with threads.for_order(design.span), without_repeats():
            dense, sparse, tuning = members.fit()
            fits = [member.training for member in (dense, sparse)]
            predictor = _average(
                *(self._predictor(member, candidates) for member in (dense, sparse))
            )
        index = candidates.index
        sets = _credible_sets(dense.effects, index, predictor)
        z, left_out = (
            np.mean([fit.state.z[0] for fit in fits], axis=0),
            np.mean([fit.left_out() for fit in fits], axis=0),
        )
        worth = {name: annotated.table for name, annotated in codata.items()}
        findings = AdaptiveFindings(
            large_effects.inclusion([*dense.effects, *dense.doubtful], len(index)),
            list(candidates.blocks),
            sets,
            pd.concat(worth, names=["block", "annotation"]) if worth else None,
            members.spread,
        )
        with recording(hold=True):  # the fit has warned of what these samples lack
            parts = predictor.by_block(data.views)
        model = FittedModel.of(
            data,
            tuner.response.description,
            predictor.total(parts, data.views),
            self.family.fitted(data, z, left_out),
            predictor,
            findings=findings,
            penalties=dense.training.labelled_penalties(),
            blocks=Later.known(_table(parts, design, data, sets)),
            effects=Later(partial(_effects, dense, tuning.tuned)),
        )
        return model.with_intervals(
            data,
            Later(partial(_held_out, members, dense, sparse, predictor)),
            partial(_error, model, dense, tuning, candidates),
        )

    def _read_codata(self, design: Design) -> dict[str, Codata]:
        if not (self.codata is None or isinstance(self.codata, Mapping)):
            raise InputError("codata must map block names to tables: {'rna': annotations}.")
        codata = {}
        for name, table in (self.codata or {}).items():
            check_choice("codata", name, set(design.blocks) - set(design.unpenalized.places))
            schema = design.schemas[name]
            codata[name] = Codata(annotations.read(name, table, schema.features, schema.named))
        return codata

    def _predictor(self, member: Member, candidates: Candidates) -> Predictor:
        """Add a member's single effects to its ridge fit."""
        predictor = member.training.predictor(self.options["missing"], self.name)
        shape = len(candidates.unit), len(predictor.at_means)
        effects = large_effects.coefficients(member.effects, shape)
        parts, level = dict(predictor.parts), predictor.at_means
        for name, coefficients in candidates.by_block(effects * candidates.unit[:, None]).items():
            part, block = predictor.linear[name], candidates.blocks[name]
            large = LinearPart.of(part.schema, block, coefficients)
            parts[name] = replace(large, coef=large.coef + part.coef)
            level = level + (0.0 if block.scaling.centre else large.mean @ large.coef)
        return replace(predictor, parts=parts, at_means=level)


def _warn_of_small_weights(data: Data, response: Response) -> None:
    mean = data.weights[data.weights > 0].mean()
    if mean < _SMALL_WEIGHT and not response.likelihood.has_scale:
        warn(
            f"The sample weights have a mean of {mean:.2g}, so the model sees far less data than "
            "you have, and will miss large effects. Divide them by their mean."
        )


def _average(first: Predictor, second: Predictor) -> Predictor:
    parts: dict[str, LinearPart | KernelPart] = {}
    for name, part in first.parts.items():
        other: Any = second.parts[name]
        if isinstance(part, LinearPart):
            parts[name] = replace(part, coef=(part.coef + other.coef) / 2)
        else:
            parts[name] = replace(part, dual=(part.dual + other.dual) / 2)
    cohorts = first.cohorts
    if cohorts is not None and second.cohorts is not None:
        cohorts = replace(cohorts, shifts=(cohorts.shifts + second.cohorts.shifts) / 2)
    at_means = (first.at_means + second.at_means) / 2
    return replace(first, parts=parts, at_means=at_means, cohorts=cohorts)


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
    table = block_sizes(data, design.schemas)
    table["status"] = [
        "unpenalized" if k in design.unpenalized.places else "adaptive" for k in table.index
    ]
    table["large_effects"] = leaders.value_counts().reindex(table.index, fill_value=0)
    return table.join(shares({name: part.T for name, part in parts.items()}, data.weights))


def _effects(member: Member, tuned: list[str]) -> Effects:
    """Return the covariates' posterior, with each large effect as a further covariate."""
    tuner = member.training.tuner
    design, response, n = tuner.design, tuner.response, len(tuner.data)
    predictors = [effect.mean @ effect.among.rows for effect in member.effects]
    # Two effects on one feature would be all but collinear.
    span = linalg.orth(np.reshape(predictors, (-1, n)).T, _DISTINCT).T
    training = member.training.with_covariates(span * n**0.5)
    problem = training.tuner.problem
    posterior = covariate_posterior(training, tuned, response.to_contrasts)
    dof = tuner.data.size - problem.n_flat if problem.likelihood.has_scale else np.inf
    return Effects.of(tuner.data, design, posterior, dof)


def _held_out(members: Members, dense: Member, sparse: Member, predictor: Predictor) -> Predicted:
    """Predict each training sample from a fold that holds it out."""
    tuner, folds = dense.training.tuner, []
    splits = held_out_splits(tuner.data, tuner.response, tuner.plan.random_state)
    with (
        progress.announced("Cross-validating for intervals", len(splits), "folds") as bar,
        threads.for_order(tuner.design.grams.span),
        recording(hold=True),  # the fit has given these warnings
    ):
        for _, rows in splits:
            folds.append((rows, members.held_out(dense, sparse, rows)))
            bar.update()
    return Predicted.by(predictor, tuner.data.views).replaced(folds, tuner.data, tuner.response)


def _error(
    model: FittedModel, dense: Member, tuning: Tuning, candidates: Candidates
) -> PredictorError:
    """Take the dense member's posterior, with each large effect on its likeliest feature."""
    for block in candidates.blocks.values():
        block.require_unchanged()
    has_effect = np.zeros(len(candidates.unit), dtype=bool)
    has_effect[[effect.leader for effect in dense.effects]] = True
    by_block = candidates.by_block(has_effect).items()
    large: dict[str, Ints] = {name: np.flatnonzero(has) for name, has in by_block if has.any()}
    with recording(hold=True):  # the fit has warned of its cohorts
        noise = model.family.trained(dense.training).noise
    posterior = Posterior(Later.known(dense.training), tuning, noise)
    latent = model.family.latent_variance
    return posterior_error(posterior, model.predictor, model.profile, large, latent)
