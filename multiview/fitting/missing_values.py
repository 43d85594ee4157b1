"""What a fit does about missing values: impute, indicate, and warn of informative ones."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from multiview.arrays import TINY, Bools
from multiview.blocks.gram import Gram
from multiview.core.identification import fit_unpenalized
from multiview.core.likelihood import Expansion
from multiview.errors import InputError, count, recording, warn
from multiview.features.imputation.imputer import Imputer
from multiview.features.kernels import BINARY
from multiview.features.schema import Schema
from multiview.fitting.data import Data
from multiview.fitting.response import Response
from multiview.fitting.unpenalized import Unpenalized
from multiview.inputs import KernelChoice
from multiview.measures.sampling import label_ranks
from multiview.views.indicators import (
    INDICATORS,
    NARROW,
    find_indicators,
    lacks_block,
    share_of_gaps,
    with_indicators,
)
from multiview.views.missing import MissingRules

_BY_CHANCE = 0.001  # the level of the test that a block's presence is tied to the outcome
_STRONG = 0.03  # Cox and Snell's R squared, from which that matters
_MANY_GAPS = 0.3
_FEW_FEATURES = 10  # up to which they hardly make up for each other's gaps
_TOGETHER = 10  # samples with two blocks, from which the fit learns what those share
_FEWEST = 5  # samples with and without the block, below which the test is not to be trusted


def with_imputer(
    schemas: dict[str, Schema],
    rules: MissingRules,
    standardize: Mapping[str, bool],
    kernels: Mapping[str, KernelChoice | None],
    data: Data,
) -> dict[str, Schema]:
    """Give the blocks whose rule is "impute" an imputer, learnt from one row of each patient."""
    imputed = [name for name in data.views if rules.imputes(name) and name != INDICATORS]
    if not imputed:
        return schemas
    for name in imputed:
        _check_imputable(data, name, kernels.get(name))
    rows = data.units[data.weights[data.units] > 0]
    # In the order of the sorted labels, so that the order of the rows does not matter.
    sampling = data.sampling
    rows = rows[np.argsort(label_ranks(pd.Index(sampling.patients[rows], tupleize_cols=False)))]
    groups = label_ranks(pd.Index(sampling.groups[rows], tupleize_cols=False))
    sources = {k: v for k, v in schemas.items() if k != INDICATORS and not v.own_study}
    imputer = Imputer.learn(sources, imputed, data.views, rows, groups, standardize)
    return schemas | {name: replace(schemas[name], imputer=imputer) for name in imputed}


def _check_imputable(data: Data, name: str, kernel: KernelChoice | None) -> None:
    block = data.views.blocks[name]
    reasons = {
        "it is an mv.Gram, which has no features to predict": isinstance(block, Gram),
        "it covers one study of several by design": block.own_study,
        f"the kernel {kernel!r} takes only 0 and 1": kernel in BINARY,
    }
    for reason, applies in reasons.items():
        if applies:
            raise InputError(
                f"Block {name!r} cannot be imputed: {reason}. Give each block its own rule, such "
                f"as missing={{{name!r}: 'mean', ...}}."
            )


def indicated(data: Data, rules: MissingRules, schemas: list[Schema]) -> Data:
    """Add the block of the indicators that the rules ask for, if anything is missing."""
    positions = {
        schema.name: np.arange(schema.width) if schema.positions is None else schema.positions
        for schema in schemas
        if rules[schema.name].indicates and not schema.own_study
    }
    indicators = find_indicators(data.views, positions)
    return replace(data, views=with_indicators(data.views, indicators), indicators=indicators)


def partly_present(data: Data, rules: MissingRules) -> dict[str, Bools]:
    """Mark who lacks each block that is filled without an indicator, if enough do and do not."""
    counted, lacking = data.units[data.weights[data.units] > 0], {}
    for name, block in data.views.blocks.items():
        if (
            name != INDICATORS
            and rules.fills(name)
            and not (rules[name].indicates or block.own_study)
        ):
            lacks = lacks_block(data.views, name)
            if _FEWEST <= lacks[counted].sum() <= len(counted) - _FEWEST:
                lacking[name] = lacks
    return lacking


def warn_of_many_gaps(data: Data, rules: MissingRules) -> None:
    """Warn where filled values are so many that measured ones get too large coefficients."""
    for name, block in data.views.blocks.items():
        harmless_width = NARROW if rules.imputes(name) else _FEW_FEATURES
        if name == INDICATORS or block.shape[1] <= harmless_width or not rules.fills(name):
            continue
        if not isinstance(block, Gram) and (share := share_of_gaps(data.views, name)) > _MANY_GAPS:
            warn(
                f"Block {name!r} lacks about {share:.0%} of its values in the samples that have "
                "it. The measured values must make up for those, so a new patient with fewer gaps "
                "may get too extreme a prediction. Drop the features that are seldom measured, or "
                "give each panel a block of its own."
                + " missing='impute' does less harm."
                * (not rules.imputes(name))
            )


def warn_if_seldom_together(data: Data, rules: MissingRules) -> None:
    """Warn of two blocks that each learn the whole of what they share, for want of the other."""
    counted = data.units[data.weights[data.units] > 0]
    lacking = {name: lacks[counted] for name, lacks in partly_present(data, rules).items()}
    for (first, lacks_first), (second, lacks_second) in combinations(lacking.items(), 2):
        n_both = int((~lacks_first & ~lacks_second).sum())
        n_alone = min((lacks_first & ~lacks_second).sum(), (lacks_second & ~lacks_first).sum())
        if n_both < _TOGETHER <= n_alone:
            warn(
                f"Only {count(n_both, 'sample')} have both {first!r} and {second!r}. What these "
                "blocks share is counted twice for a patient who has both, so that prediction may "
                "be far too extreme, and cross-validation would not show it. Predict such a "
                "patient from one of them, or join them if they measure the same features."
            )
            return


def warn_if_informative(
    data: Data, response_of: Callable[[Data], Response], rules: MissingRules, n_outcomes: int = 1
) -> None:
    """Test each block's presence against one of `n_outcomes`, beside cohorts, strata and offset."""
    if not (lacking := partly_present(data, rules)):
        return
    with recording(hold=True):  # the fit gives these warnings
        likelihood = (response := response_of(data)).likelihood
        has_intercept = likelihood.strata is None and not len(likelihood.own_start())
        terms = Unpenalized.build({}, has_intercept, data, likelihood)
    # Related samples count once, and weights do not add evidence.
    n = data.n_clusters
    weights = data.weights * n / data.weights[data.units].sum()

    def fit_with(*further: Bools) -> Expansion:
        wider = replace(terms, rows=np.vstack([terms.rows, *further]))
        return fit_unpenalized(wider.problem(response, data, weights[None])).expansion

    without = likelihood.evidence(fit_with().value[0], n, 0)[0]
    for name, lacks in lacking.items():
        fit = fit_with(lacks)
        chi2 = 2 * (likelihood.evidence(fit.value[0], n, 0)[0] - without)
        if response.may_overdisperse:
            pearson = fit.gradient[0] ** 2 / np.maximum(fit.diagonal[0], TINY)
            chi2 /= max(pearson.sum() / n, 1.0)
        p = stats.chi2.sf(chi2, likelihood.n_outputs)
        if p * n_outcomes < _BY_CHANCE and -np.expm1(-chi2 / n) > _STRONG:
            warn(
                f"Having block {name!r} is strongly tied to the outcome (p = {p:.1g}; "
                f"{(~lacks[data.units]).sum():,} of {len(data.units):,} samples have it). Find out "
                "why. If the outcome decided who was measured, the block's effects may be biased. "
                "If being measured will be as telling in new patients, add an indicator, as in "
                "missing=['impute', 'indicator']."
            )
