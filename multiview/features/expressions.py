"""Evaluate the factors of a formula, such as ``bs(log(age), df=4)``, without running any code.

A saved model holds these expressions as text. So only arithmetic and the functions named here are
understood, and nothing is ever passed to ``eval``.
"""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from multiview.errors import InputError, examples

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    name: getattr(np, name)
    for name in ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "minimum", "maximum")
}
_STATEFUL = ("bs", "cr", "cs", "cc", "poly", "center", "scale", "standardize")
_CONTRASTS = ("treatment", "sum", "helmert", "diff", "poly", "SAS")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: np.divide,
    ast.Pow: np.float_power,
    ast.BitAnd: np.minimum,
    ast.BitOr: np.maximum,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}


class Expression:
    """One factor, on a table whose columns `read` gives by name.

    `states` holds what each spline or other transform learns. An empty one is filled.

    Attributes
    ----------
    coding : dict or None
        After `value`, the arguments of ``C(...)`` if the factor is one.
    """

    def __init__(
        self, text: str, read: Callable[[str], pd.Series], states: dict[str, dict[str, Any]]
    ) -> None:
        self._text, self._read, self._states = text, read, states
        self.coding: dict[str, Any] | None = None

    def value(self) -> pd.Series | pd.DataFrame:
        """Return a column, or the columns of a basis."""
        text = re.sub(r"`([^`]*)`", lambda quoted: f"Q({quoted[1]!r})", self._text)
        try:
            with np.errstate(all="ignore"):
                computed = self._node(ast.parse(text, mode="eval").body)
        except InputError:
            raise
        except (SyntaxError, TypeError, ValueError, RecursionError) as error:
            raise InputError(f"The formula's {self._text} cannot be computed: {error}") from error
        if not isinstance(computed, pd.Series | pd.DataFrame):
            raise InputError(f"The formula's {self._text} uses no column. Leave it out.")
        return computed

    def _node(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value):
                return value
            case ast.Name() | ast.Attribute():  # a name may have dots, as in R
                return self._read(ast.unparse(node))
            case ast.List(items) | ast.Tuple(items):
                return [self._node(item) for item in items]
            case ast.UnaryOp(ast.USub(), operand):
                return -self._node(operand)
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                sides = self._node(left), self._node(right)
                return _OPERATORS[type(sign)](*(side * 1.0 for side in sides))
            case ast.Compare(left, [test], [right]) if type(test) in _OPERATORS:
                first, second = self._node(left), self._node(right)
                known = pd.notna(first) & pd.notna(second)
                return (_OPERATORS[type(test)](first, second) * 1.0).where(known)
            case ast.Call():
                return self._call(node)
        raise InputError(f"A formula cannot have {ast.unparse(node)}. Compute the column first.")

    def _call(self, node: ast.Call) -> Any:
        name = ast.unparse(node.func).removeprefix("np.").removeprefix("numpy.")
        if name == "C":
            named = {str(word.arg): word.value for word in node.keywords}
            given = dict(zip(("data", "contrasts"), node.args, strict=False)) | named
            self.coding = {"levels": self._node(given["levels"])} if "levels" in given else {}
            if "contrasts" in given:
                self.coding["contrasts"] = self._contrasts(given["contrasts"])
            return self._node(node.args[0])
        if name not in (known := [*_FUNCTIONS, *_STATEFUL, "C", "I", "Q"]):
            raise InputError(
                f"A formula cannot call {name}. It knows {examples(known, 30)}, of which cr is "
                "the natural cubic spline. Compute any other column first."
            )
        arguments, options = self._arguments(node)
        if name in _STATEFUL:
            state = self._states.setdefault(ast.unparse(node), {})
            return _transform(name, arguments, options, state)
        return (_FUNCTIONS | {"I": lambda x: x, "Q": self._read})[name](*arguments)

    def _arguments(self, node: ast.Call) -> tuple[list[Any], dict[str, Any]]:
        options = {str(word.arg): self._node(word.value) for word in node.keywords}
        return [self._node(argument) for argument in node.args], options

    def _contrasts(self, node: ast.expr) -> Any:
        from formulaic.transforms import TRANSFORMS

        makers = {f"contr.{name}": getattr(TRANSFORMS["contr"], name) for name in _CONTRASTS}
        makers |= {name: TRANSFORMS[name] for name in ("Treatment", "Sum", "Helmert", "Poly")}
        name = ast.unparse(node.func if isinstance(node, ast.Call) else node)
        if name not in makers:
            raise InputError(f"C(...) takes one of {examples(makers, 10)}, not {name}.")
        arguments, options = self._arguments(node) if isinstance(node, ast.Call) else ([], {})
        return makers[name](*arguments, **options)


def _transform(
    name: str, arguments: list[Any], options: dict[str, Any], state: dict[str, Any]
) -> pd.Series | pd.DataFrame:
    """Apply one of formulaic's transforms to the values that are not missing."""
    from formulaic.transforms import TRANSFORMS

    column, *rest = arguments
    known = column.astype(float).dropna()
    if name == "bs":
        options.setdefault("extrapolation", "extend")  # as in R; formulaic would raise
    # With nothing to transform, one stand-in value still gives the number of columns.
    values = known.to_numpy() if len(known) else np.array([state.get("lower_bound", 0.0)])
    transformed = TRANSFORMS[name](values, *rest, **options, _state=state)
    if isinstance(transformed, Mapping):
        table = pd.DataFrame({key: np.asarray(part) for key, part in transformed.items()})
    elif np.ndim(transformed) == 2:
        table = pd.DataFrame(np.asarray(transformed)).rename(columns=lambda j: j + 1)
    else:
        return pd.Series(np.asarray(transformed)[: len(known)], known.index).reindex(column.index)
    natural = name in ("cr", "cs", "cc") and not options.get("constraints")
    if natural or options.get("include_intercept"):  # the columns sum to 1
        table = table.iloc[:, 1:]
    return table.iloc[: len(known)].set_axis(known.index).reindex(column.index)
