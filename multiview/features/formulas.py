"""A block's formula, with its knots and levels as plain data. formulaic parses it."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from multiview.arrays import Floats
from multiview.errors import InputError, examples, show
from multiview.features.coding import Levels, find_levels, holds_numbers
from multiview.features.expressions import Expression
from multiview.inputs import Label
from multiview.storage.records import recorded

Reader = Callable[[str], pd.Series]


@recorded("formula_factor", "text", "variables", "states", "names", "levels", "contrasts")
@dataclass(frozen=True)
class Factor:
    """An expression that makes the columns `names`; for `levels`, by their `contrasts`."""

    text: str
    variables: list[str]
    states: dict[str, dict[str, Any]]
    names: list[str]
    levels: Levels | None = None
    contrasts: Floats | None = None

    @classmethod
    def learn(cls, text: str, read: Reader, read_all: Reader) -> "Factor":
        """Learn from the training rows; `read_all` gives all rows, which may have other levels."""
        from formulaic.transforms.contrasts import TreatmentContrasts

        used: list[str] = []
        states: dict[str, dict[str, Any]] = {}

        def noting(name: str) -> pd.Series:
            used.append(name)
            return read(name)

        value = (expression := Expression(text, noting, states)).value()
        factor = cls(text, list(dict.fromkeys(used)), states, [shown := _shown(text)])
        if isinstance(value, pd.DataFrame):
            return replace(factor, names=[f"{shown}[{j}]" for j in value.columns])
        if expression.coding is None and holds_numbers(value):
            return factor
        column, coding = Expression(text, read_all, states).value(), expression.coding
        column = column if coding is None else column.astype("category")
        if coding and "levels" in coding:
            column = column.cat.set_categories(coding["levels"])
        levels = find_levels(column, value.index.to_numpy(), shown)
        contrasts = (coding or {}).get("contrasts") or TreatmentContrasts()
        if len(levels.trained) < 2:
            return replace(factor, levels=levels, contrasts=np.zeros((1, 1)))
        try:
            matrix = np.asarray(contrasts.get_coding_matrix(levels.trained), dtype=float)
        except ValueError as error:
            raise InputError(f"{shown}: {error} The levels are {levels.trained}.") from error
        form = contrasts.get_factor_format(levels.trained)
        labels = contrasts.get_coding_column_names(levels.trained)
        names = [form.format(name=shown, field=label) for label in labels]
        return replace(factor, names=names, levels=levels, contrasts=matrix)

    def with_all_levels(self) -> "Factor":
        """Give each level an indicator, as a term needs if its margin is not in the model."""
        if self.levels is None:
            return self
        names = [f"{_shown(self.text)}[{level}]" for level in self.levels.trained]
        return replace(self, names=names, contrasts=np.eye(len(names)))

    def columns(self, read: Reader) -> Floats:
        """Return the values, (n, names)."""
        value = Expression(self.text, read, copy.deepcopy(self.states)).value()
        if self.levels is not None and self.contrasts is not None:
            others = self.levels.indicators(value, np.arange(len(value)), _shown(self.text))
            each = np.column_stack([1 - others.sum(axis=1), others])
            return each[:, : len(self.contrasts)] @ self.contrasts
        if isinstance(value, pd.Series) and not holds_numbers(value.astype(object)):
            raise InputError(
                f"{_shown(self.text)} held numbers at fit, but now holds "
                f"{examples(value.unique(), 3)}. Convert it with pd.to_numeric."
            )
        return pd.DataFrame(value).to_numpy(float, na_value=np.nan)


@recorded("formula", "text", "terms", "grids")
@dataclass(frozen=True)
class Formula:
    """Each term is a product of factors.

    `grids` holds for each variable its levels, or its 1st, 25th, 50th, 75th and 99th percentile.
    """

    text: str
    terms: list[list[Factor]]
    grids: dict[str, list[Label] | Floats]

    @classmethod
    def learn(cls, text: str, columns: pd.Index, read: Reader, read_all: Reader) -> "Formula":
        """Parse the formula, and learn its knots and levels from the training rows."""
        terms: list[list[Factor]] = []
        earlier_terms: list[set[str]] = []
        for texts in _parse(text, columns):
            factors = [Factor.learn(one, read, read_all) for one in texts]
            # R's rule: contrasts, where the term without this factor is in the model already.
            margins = [set(texts) - {one} for one in texts]
            reduced = [any(margin <= earlier for earlier in earlier_terms) for margin in margins]
            coded = zip(factors, reduced, strict=True)
            terms.append([f if contrasts else f.with_all_levels() for f, contrasts in coded])
            earlier_terms.append(set(texts))
        if not (terms := [term for term in terms if term]):
            raise InputError(f"The formula {text!r} has no term. Name a column, or drop the block.")
        factors = [factor for term in terms for factor in term]
        coded_as = {f.variables[0] for f in factors if f.levels and len(f.variables) == 1}
        names = dict.fromkeys(name for factor in factors for name in factor.variables)
        return cls(text, terms, {name: _grid(read(name), name in coded_as) for name in names})

    @property
    def names(self) -> dict[str, list[str]]:
        """The features of each term."""
        return {
            ":".join(_shown(factor.text) for factor in term): reduce(
                lambda left, right: [f"{a}:{b}" for b in right for a in left],
                [factor.names for factor in term],
            )
            for term in self.terms
        }

    @property
    def spline_variables(self) -> list[str]:
        """The variables of the factors that have outer knots."""
        factors = (factor for term in self.terms for factor in term)
        splines = (f for f in factors if any("lower_bound" in state for state in f.states.values()))
        return [name for factor in splines for name in factor.variables]

    def matrix(self, read: Reader) -> Floats:
        """Return all features, (n, p)."""

        def product(left: Floats, right: Floats) -> Floats:
            return (right[:, :, None] * left[:, None]).reshape(len(left), -1)

        return np.hstack([reduce(product, [f.columns(read) for f in term]) for term in self.terms])


def _parse(text: str, columns: pd.Index) -> list[list[str]]:
    """Return the factors of each term; the intercept is a term without any."""
    from formulaic import Formula as Parsed
    from formulaic.errors import FormulaicError

    if "~" in text.lstrip()[1:]:
        raise InputError(f"The formula {text!r} names a response. Give only its right-hand side.")
    context = {"__formulaic_variables_available__": [str(name) for name in columns]}
    try:
        parsed = Parsed.from_spec(text.lstrip(" ~"), context=context)
        return [
            [
                f"Q({f.expr!r})" if f.eval_method.value == "lookup" else f.expr
                for f in term.factors
                if f.eval_method.value != "literal"
            ]
            for term in parsed
        ]
    except (FormulaicError, SyntaxError, AttributeError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"The formula {show(text)} cannot be read: {reason}") from error


def _shown(text: str) -> str:
    """Return a factor as the user wrote it."""
    plain = text.startswith("Q(") and text.count("(") == 1
    return text[3:-2] if plain else text


def _grid(column: pd.Series, has_levels: bool) -> list[Label] | Floats:
    known = column.dropna()
    if has_levels or not holds_numbers(known) or known.nunique() <= 2:
        return known.astype("category").cat.remove_unused_categories().cat.categories.tolist()
    return np.percentile(known.astype(float), [1, 25, 50, 75, 99])
