"""Tables of the unpenalized covariates' effects, and the curves of a formula's terms."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import stats

from multiview.arrays import Floats
from multiview.base.fitted import FittedModel
from multiview.errors import (
    InputError,
    NotApplicableError,
    check_choice,
    check_level,
    examples,
    warn,
)
from multiview.fitting.data import Data
from multiview.fitting.feature_labels import feature_index
from multiview.inference.effects import Effects
from multiview.inputs import Blocks, Label, Values

_POINTS = 100
_ENOUGH_GROUPS = 5  # degrees of freedom, below which even Satterthwaite's test rejects too often
_MANY_DOF = 1e12  # as good as infinite, which the F distribution does not take
_NOTHING_TO_TEST = (
    "The model has no unpenalized covariates to test. Give new samples as X and y, to test its "
    "risk score."
)


def _effects(model: FittedModel) -> Effects:
    if not model.unpenalized:
        raise NotApplicableError(
            "The model has no unpenalized covariates. Name their block in unpenalized=; for "
            "penalized features see coef_ and coef_interval()."
        )
    effects = model.covariate_effects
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


def _coefficients(model: FittedModel, block: str) -> Floats:
    """Return a block's coefficients, (c, p); with several classes, against the first."""
    coef = model.predictor.linear[block].all_coef().T
    return coef[1:] - coef[0] if model.predictor.columns else coef


def _places(model: FittedModel) -> dict[str, np.ndarray]:
    blocks = _effects(model).blocks
    ends = np.cumsum([len(model.predictor.linear[name].features) for name in blocks])
    return dict(zip(blocks, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))


def _by_class(model: FittedModel, tables: list[pd.DataFrame]) -> pd.DataFrame:
    if not (classes := model.predictor.columns):
        return tables[0]
    return pd.concat(tables, keys=classes[1:], names=["class"]).reorder_levels([1, 2, 0])


def _interval(coef: Floats, se: Floats, dof: Floats | float, level: float) -> pd.DataFrame:
    check_level(level)
    half = stats.t.ppf((1 + level) / 2, dof) * se
    return pd.DataFrame({"coef": coef, "se": se, "lower": coef - half, "upper": coef + half})


def coef_table(model: FittedModel, level: float) -> pd.DataFrame:
    """Return each covariate's effect, interval and Wald test, and its coefficient in the model."""
    effects, tables = _effects(model), []
    coefs = np.hstack([_coefficients(model, name) for name in effects.blocks])
    for coef, mean, covariance, dof in zip(
        coefs, effects.mean, effects.covariance, effects.dofs, strict=True
    ):
        se = np.sqrt(np.diag(covariance))
        table = _interval(mean, se, dof, level).set_axis(_index(model, effects))
        table["p"] = 2 * stats.t.sf(np.abs(mean) / np.maximum(se, 1e-300), dof)
        if model.family.ratio:
            ratios = np.exp(table[["coef", "lower", "upper"]].clip(upper=700))
            table[["ratio", "ratio_lower", "ratio_upper"]] = ratios.to_numpy()
        if effects.robust_dof is not None:
            table["df"] = dof
        tables.append(table.assign(model_coef=coef))
    table = _by_class(model, tables)
    table.attrs["groups"] = effects.groups
    return table


def joint_tests(model: FittedModel) -> pd.DataFrame:
    """Return a Wald test of each term."""
    effects, tables = _effects(model), []
    terms = _terms(model)
    for mean, covariance, dofs in zip(effects.mean, effects.covariance, effects.dofs, strict=True):
        rows = []
        for at in terms.values():
            at = at[np.diag(covariance)[at] > 0]
            df, dof = len(at), min(dofs[at].sum() / max(len(at), 1), _MANY_DOF)
            # Hotelling's correction: a robust covariance is estimated in all its directions.
            left = dof if effects.robust_dof is None else dof - df + 1
            if not df or left < 1:
                rows.append([np.nan if df else 0.0, df, np.nan])
                continue
            chi2 = mean[at] @ np.linalg.solve(covariance[np.ix_(at, at)], mean[at])
            rows.append([chi2, df, stats.f.sf(chi2 / df * left / dof, df, left)])
        index = pd.MultiIndex.from_tuples(terms, names=["block", "term"])
        tables.append(pd.DataFrame(rows, index, ["chi2", "df", "p"]))
    return _by_class(model, tables)


def _terms(model: FittedModel) -> dict[tuple[str, Label], np.ndarray]:
    """Return the places of each term's features among all the covariates."""
    terms: dict[tuple[str, Label], np.ndarray] = {}
    for name, places in _places(model).items():
        part = model.predictor.linear[name]
        read = places if part.places is None else places[part.places]
        terms |= {(name, term): read[at] for term, at in part.schema.terms.items()}
    return terms


def variables(model: FittedModel) -> dict[str, str]:
    """Return the block of each variable that a formula uses."""
    formulas = {name: part.schema.formula for name, part in model.predictor.linear.items()}
    found = {v: name for name, formula in formulas.items() if formula for v in formula.grids}
    if not found:
        raise NotApplicableError(
            "The model has no formulas=. For its covariates, use plot.forest()."
        )
    return found


def term_curves(
    model: FittedModel, variable: str, level: float, column: Label
) -> tuple[dict[str, pd.DataFrame], bool]:
    """Return the effect along a variable, from its median or first level, and if it has levels.

    The curve is the model's, and its band that of `coef_table`. There is one for each level or
    quartile of the first variable that it interacts with.
    """
    check_choice("variable", variable, owners := variables(model))
    block, classes = owners[variable], model.predictor.columns
    if classes and column is not None:
        check_choice("column", column, classes[1:])
    k = classes.index(column) - 1 if classes and column is not None else -1
    formula = model.predictor.linear[block].schema.formula
    assert formula is not None
    typical = {v: grid[0 if isinstance(grid, list) else 2] for v, grid in formula.grids.items()}
    own = formula.grids[variable]
    grid = own if isinstance(own, list) else list(np.linspace(own[0], own[-1], _POINTS))
    together = [[v for factor in term for v in factor.variables] for term in formula.terms]
    partners = [v for used in together if variable in used for v in used if v != variable]
    settings: dict[str, dict[str, Label]] = {"": {}}
    for other in partners[:1]:
        values = formula.grids[other]
        values = values if isinstance(values, list) else [float(f"{v:.3g}") for v in values[1:4]]
        settings = {f"{other} = {value}": {other: value} for value in values}
    curves = {}
    for name, setting in settings.items():
        table = pd.DataFrame(typical | setting | {variable: [typical[variable], *grid]})
        rows = formula.matrix(table.__getitem__)
        rows = rows[1:] - rows[0]
        curve = pd.DataFrame({"coef": rows @ _coefficients(model, block)[k]})
        if block in model.unpenalized and model.has_effects:
            effects, at = _effects(model), _places(model)[block]
            covariance = np.nan_to_num(effects.covariance[k][np.ix_(at, at)])
            dof = effects.dofs[k, at][rows.any(axis=0)].min(initial=_MANY_DOF)
            se = np.sqrt(np.maximum(np.einsum("ia,ab,ib->i", rows, covariance, rows), 0))
            band, line = (
                _interval(rows @ effects.mean[k, at], se, dof, level),
                curve["coef"],
            )
            curve = curve.assign(
                lower=band["lower"].clip(upper=line), upper=band["upper"].clip(lower=line)
            )
        curves[name] = curve.set_axis(grid)
    return curves, isinstance(own, list)


def _training_samples(model: FittedModel) -> Data:
    if not model.unpenalized:
        raise NotApplicableError(_NOTHING_TO_TEST)
    if model.data is None and model.training is None:
        raise InputError(
            "The model was saved without its training samples. Give X and y to "
            "check_proportional_hazards."
        )
    data = model.require_training("").tuner.data if model.data is None else model.data
    if not cast(Any, model.family).was_fitted_to(data, model.eta(data)[:, 0]):
        raise InputError("X was changed in place after the fit. Give X and y, or fit again.")
    return data


def check_proportional_hazards(
    model: FittedModel,
    X: Blocks | None,
    y: Values | None,
    inputs: Mapping[str, Values | None],
    transform: str,
) -> pd.DataFrame:
    """Give the family each term's columns, and the rest of the predictor as an offset."""
    family = cast(Any, model.family)
    if (X is None) != (y is None):
        raise InputError("Give both X and y, or neither for the training samples.")
    data = _training_samples(model) if X is None else model.align(X, y, inputs)
    parts, fill = model.predictor.by_block(data.views), model.predictor.missing == "mean"
    rest = model.eta(data)[:, 0]
    seen = family.has_training_events(data) or family.was_fitted_to(data, rest)
    terms: dict[tuple[str, Label], Floats] = {}
    for name in model.unpenalized:
        part = model.predictor.linear[name]
        rows = part.centred(data.views, fill).rows()
        rest -= parts.pop(name)[:, 0]
        terms |= {(name, term): rows[at] for term, at in part.schema.terms.items()}
    if parts and not seen:
        score = np.sum(list(parts.values()), axis=0).T
        terms["penalized", "risk score"], rest = score, rest - score[0]
    if not terms:
        raise NotApplicableError(_NOTHING_TO_TEST)
    return family.check_proportional_hazards(data, terms, rest, transform)
