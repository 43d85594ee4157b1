"""The curves of a formula's terms."""

import numpy as np
import pandas as pd

from multiview.errors import NotApplicableError, check_choice
from multiview.inputs import Label
from multiview.interpretation.covariate_tables import (
    MANY_DOF,
    contrasted_coefficients,
    covariate_effects,
    covariate_places,
    wald_interval,
)
from multiview.results.fitted import FittedModel

_POINTS = 100  # along a curve


def variables(model: FittedModel) -> dict[str, str]:
    """Return the block of each variable that a formula uses."""
    model.predictor.require_linear("curve for a single variable")
    formulas = {name: part.schema.formula for name, part in model.predictor.linear.items()}
    blocks = {v: name for name, formula in formulas.items() if formula for v in formula.grids}
    if not blocks:
        raise NotApplicableError(
            "The model has no formulas=. For its covariates, use plot.forest()."
        )
    return blocks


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
    typical_values = formula.grids[variable]
    grid = (
        typical_values
        if isinstance(typical_values, list)
        else list(np.linspace(typical_values[0], typical_values[-1], _POINTS))
    )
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
        curve = pd.DataFrame({"coef": rows @ contrasted_coefficients(model, block)[k]})
        if block in model.unpenalized and model.effects is not None:
            effects, at = covariate_effects(model), covariate_places(model)[block]
            covariance = np.nan_to_num(effects.covariance[k][np.ix_(at, at)])
            dof = effects.dofs[k, at][rows.any(axis=0)].min(initial=MANY_DOF)
            se = np.sqrt(np.maximum(np.einsum("ia,ab,ib->i", rows, covariance, rows), 0))
            band, line = (
                wald_interval(rows @ effects.mean[k, at], se, dof, level),
                curve["coef"],
            )
            curve = curve.assign(
                lower=band["lower"].clip(upper=line), upper=band["upper"].clip(lower=line)
            )
        curves[name] = curve.set_axis(grid)
    return curves, isinstance(typical_values, list)
