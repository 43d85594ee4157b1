"""Tables of the unpenalized covariates' effects, with Wald's tests."""

import numpy as np
import pandas as pd
from scipy import stats

from multiview.arrays import LARGEST_EXPONENT, TINY, Floats, Ints
from multiview.errors import (
    InputError,
    NotApplicableError,
    check_level,
    examples,
    warn,
)
from multiview.fitting.feature_labels import feature_index
from multiview.inference.effects import Effects
from multiview.inputs import Label
from multiview.results.fitted import FittedModel

_ENOUGH_GROUPS = 5  # degrees of freedom, below which even Satterthwaite's test rejects too often
MANY_DOF = 1e12  # as good as infinite, which the F distribution does not take


def covariate_effects(model: FittedModel) -> Effects:
    """Return the covariates' effects, or say why there are none."""
    if not model.unpenalized:
        raise NotApplicableError(
            "The model has no unpenalized covariates. Name their block in unpenalized=; for "
            "penalized features see coef_ and coef_interval()."
        )
    if model.effects is None:
        raise InputError(
            "This model has no covariance of its covariates: it has no likelihood, or its file "
            "lacks one. Fit again, and call coef_table() before saving; or save a MultiResponse "
            "with training_data=True."
        )
    effects = model.effects.get()
    if (
        effects.robust_dof is not None
        and (few := (effects.robust_dof < _ENOUGH_GROUPS).any(0)).any()
    ):
        names = _index(model, effects).get_level_values(1)[few]
        warn(
            f"The robust errors of {examples(names)} rest in effect on too few of the "
            f"{effects.groups:,} groups or weighted samples, and may be too small. Merge rare "
            "levels; if the groups are centres or cohorts, make them a covariate or strata instead."
        )
    return effects


def _index(model: FittedModel, effects: Effects) -> pd.MultiIndex:
    return feature_index({name: model.predictor.linear[name].features for name in effects.blocks})


def contrasted_coefficients(model: FittedModel, block: str) -> Floats:
    """Return a block's coefficients, (c, p); with several classes, against the first."""
    coef = model.predictor.linear[block].all_coef().T
    return coef[1:] - coef[0] if model.predictor.columns else coef


def covariate_places(model: FittedModel) -> dict[str, np.ndarray]:
    """Return the places of each block's features among all the covariates."""
    blocks = covariate_effects(model).blocks
    ends = np.cumsum([len(model.predictor.linear[name].features) for name in blocks])
    return dict(zip(blocks, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))


def _by_class(model: FittedModel, tables: list[pd.DataFrame]) -> pd.DataFrame:
    if not (classes := model.predictor.columns):
        return tables[0]
    return pd.concat(tables, keys=classes[1:], names=["class"]).reorder_levels([1, 2, 0])


def wald_interval(coef: Floats, se: Floats, dof: Floats | float, level: float) -> pd.DataFrame:
    """Tabulate estimates with their Student-t intervals."""
    check_level(level)
    half = stats.t.ppf((1 + level) / 2, dof) * se
    return pd.DataFrame({"coef": coef, "se": se, "lower": coef - half, "upper": coef + half})


def coef_table(model: FittedModel, level: float) -> pd.DataFrame:
    """Return each covariate's effect, interval and Wald test, and its coefficient in the model."""
    effects, tables = covariate_effects(model), []
    coefs = np.hstack([contrasted_coefficients(model, name) for name in effects.blocks])
    for coef, mean, covariance, dof in zip(
        coefs, effects.mean, effects.covariance, effects.dofs, strict=True
    ):
        se = np.sqrt(np.diag(covariance))
        table = wald_interval(mean, se, dof, level).set_axis(_index(model, effects))
        table["p"] = 2 * stats.t.sf(np.abs(mean) / np.maximum(se, TINY), dof)
        if model.family.ratio:
            ratios = np.exp(table[["coef", "lower", "upper"]].clip(upper=LARGEST_EXPONENT))
            table[["ratio", "ratio_lower", "ratio_upper"]] = ratios.to_numpy()
        if effects.robust_dof is not None:
            table["df"] = dof
        tables.append(table.assign(model_coef=coef) if model.predictor.trees is None else table)
    table = _by_class(model, tables)
    table.attrs["groups"] = effects.groups
    return table


def joint_tests(model: FittedModel) -> pd.DataFrame:
    """Return a Wald test of each term; a robust one also shows its F statistic."""
    effects, terms, tables = covariate_effects(model), _terms(model), []
    columns = ["chi2", "df", "p"] + ["F", "df_denominator"] * (effects.robust_dof is not None)
    index = pd.MultiIndex.from_tuples(terms, names=["block", "term"])
    for contrast in range(len(effects.mean)):
        rows = [_joint_test(effects, contrast, term, at) for term, at in terms.items()]
        tables.append(pd.DataFrame(rows, index, columns))
    return _by_class(model, tables)


def _joint_test(
    effects: Effects, contrast: int, term: tuple[str, Label], at: Ints
) -> dict[str, float]:
    mean, covariance = effects.mean[contrast], effects.covariance[contrast]
    at = at[np.diag(covariance)[at] > 0]
    if not (df := len(at)):
        return {"chi2": 0.0, "df": 0}
    dof, correction = min(effects.dofs[contrast, at].mean(), MANY_DOF), 1.0
    if df > 1 and term in effects.term_dof:
        dof, correction = effects.term_dof[term][contrast]
    # Hotelling's form: a robust covariance is estimated in all its directions.
    denominator = dof if effects.robust_dof is None else dof - df + 1
    if denominator < 1:
        return {"df": df}
    chi2 = mean[at] @ np.linalg.solve(covariance[np.ix_(at, at)], mean[at])
    statistic = correction * chi2 / df * denominator / dof
    p = stats.f.sf(statistic, df, denominator)
    return {"chi2": chi2, "df": df, "p": p, "F": statistic, "df_denominator": denominator}


def _terms(model: FittedModel) -> dict[tuple[str, Label], np.ndarray]:
    """Return the places of each term's features among all the covariates."""
    terms: dict[tuple[str, Label], np.ndarray] = {}
    for name, places in covariate_places(model).items():
        part = model.predictor.linear[name]
        read = places if part.places is None else places[part.places]
        terms |= {(name, term): read[at] for term, at in part.schema.terms.items()}
    return terms
