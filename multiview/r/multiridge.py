"""The same fit in R multiridge."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit

from multiview.arrays import Floats, Ints
from multiview.base.ridge import RidgeEstimator
from multiview.blocks.gram import Gram
from multiview.errors import recording
from multiview.fitting.training import Training
from multiview.r import session
from multiview.tuning.folds import repeats_of

_NOMINAL = 0.001  # the penalty that R gives to what it calls unpenalized
_FIT = """function(groups, kernel, y, event, model, X1, intercept, folds) {
  if (model == "cox") y <- survival::Surv(y, event)
  grams <- list()
  for (group in groups) {
    own <- createXXblocks(group$blocks, which2pair = group$pair)
    kernel <- kernel + SigmaFromBlocks(own, group$penalties, group$pairing)
    grams <- c(grams, own[seq_along(group$blocks)])
  }
  fit <- if (model == "cox") {
    IWLSCoxridge(kernel, y, X1 = X1, eps = 1e-11, maxItr = 5000)
  } else {
    IWLSridge(kernel, y, X1 = X1, intercept = intercept, model = model, eps = 1e-11, maxItr = 5000)
  }
  coefficients <- list()
  for (group in groups) {
    blocks <- createXblocks(group$blocks, which2pair = group$pair)
    found <- betasout(fit, blocks, X1 = X1, penalties = group$penalties, pairing = group$pairing)
    coefficients <- c(coefficients, found[-1])
  }
  score <- CVscore(1, list(kernel), y, X1 = X1, folds = folds, intercept = intercept,
                   model = model, eps = 1e-11, maxItr = 5000, printCV = FALSE)
  list(grams = unname(grams), eta = as.numeric(fit$etas), coefficients = unname(coefficients),
       score = score)
}"""


@dataclass(frozen=True)
class _Piece:
    """Some features of a block, as the model sees them, (n, p)."""

    block: str
    features: Ints
    values: Floats


def differences(model: RidgeEstimator, kind: str) -> pd.DataFrame:
    """Return the largest difference in each quantity, as fitted and under R's conventions."""
    training = model.result_.training
    tuner, n = training.tuner, len(training.tuner.data)
    design, penalties = tuner.design, model.penalties_
    groups = _groups(training, penalties)
    pieces = [piece for group, _ in groups for piece in group]
    names = tuner.options.penalized
    kernels = {k: design.grams.apply(names.index(k), np.eye(n)) for k in design.kernels}
    covariates = design.unpenalized.rows[int(tuner.options.intercept) :].T
    # R pools all repeats into one score where we average them, so only the first is compared.
    splits, y = tuner.folds(), tuner.response.y
    folds = [test for _, test in splits[: np.count_nonzero(repeats_of(splits) == 0)]]
    theirs = session.call(
        _FIT,
        ["multiridge"],
        groups=[_for_r(*group) for group in groups],
        kernel=sum((matrix / penalties[k] for k, matrix in kernels.items()), np.zeros((n, n))),
        y=y["time"] if kind == "cox" else y,
        event=y["event"] if kind == "cox" else None,
        model=kind,
        X1=covariates if covariates.size else None,
        intercept=tuner.options.intercept,
        folds=[test + 1 for test in folds],
    )
    grams = {name: np.zeros((n, n)) for name in names if name not in kernels}
    for piece, matrix in zip(pieces, theirs["grams"], strict=True):
        grams[piece.block] += matrix
    gaps = [m - design.grams.apply(names.index(k), np.eye(n)) for k, m in grams.items()]
    gram_gap = max((np.abs(gap).max() for gap in gaps), default=np.nan)
    columns = {}
    for column, as_r in (("largest_difference", False), ("with_r_conventions", True)):
        twin, X = _twin(model, kernels, folds, as_r, kind)
        coefficients = [
            np.abs(
                twin.result_.predictor.linear[piece.block].coef[piece.features, 0] - in_r.ravel()
            ).max()
            for piece, in_r in zip(pieces, theirs["coefficients"], strict=True)
        ]
        columns[column] = {
            "Gram matrices": gram_gap,
            "linear predictor": np.abs(twin.linear_predictor(X) - theirs["eta"]).max(),
            "penalized coefficients": max(coefficients, default=np.nan),
            "cross-validated score": abs(twin.criterion() - theirs["score"][0]),
        }
    table = pd.DataFrame(columns).dropna(how="all")
    reasons = [_reasons(training, kind, quantity) for quantity in table.index]
    return table.assign(
        reason=["; ".join(copied + others) for copied, others in reasons],
        beyond_conventions=[bool(others) for _, others in reasons],
    )


def _groups(training: Training, penalties: pd.Series) -> list[tuple[list[_Piece], Floats]]:
    """Cut the blocks into what R can take: each pair alone, and each remainder as a block."""
    design, groups = training.tuner.design, []
    values = {k: design.blocks[k].rows().T for k in penalties.index if k in design.blocks}
    left = {name: np.arange(block.shape[1]) for name, block in values.items()}
    for a, b, i, j in design.terms[len(training.tuner.options.penalized) + 2 :: 4]:
        assert i is not None
        assert j is not None
        pair = [_Piece(a, i, values[a][:, i]), _Piece(b, j, values[b][:, j])]
        groups.append((pair, penalties[[a, b, f"{a}:{b}"]].to_numpy()))
        left[a], left[b] = np.setdiff1d(left[a], i), np.setdiff1d(left[b], j)
    for name, features in left.items():
        if len(features):
            piece = _Piece(name, features, values[name][:, features])
            groups.append(([piece], penalties[[name]].to_numpy()))
    return groups


def _for_r(pieces: list[_Piece], penalties: Floats) -> dict[str, Any]:
    group = {"blocks": [piece.values for piece in pieces], "penalties": penalties}
    return group | ({"pair": (1, 2), "pairing": (1, 2, 3)} if len(pieces) == 2 else {})


def _twin(
    model: RidgeEstimator, kernels: dict[str, Floats], folds: list[Ints], as_r: bool, kind: str
) -> tuple[RidgeEstimator, dict[str, Any]]:
    """Refit on the values that R gets; with `as_r`, under R's penalty and order of ties too."""
    tuner = model.result_.training.tuner
    design, y = tuner.design, tuner.response.y
    X: dict[str, Any] = {name: Gram(matrix) for name, matrix in kernels.items()}
    for name in set(tuner.options.penalized) - set(kernels):
        X[name] = pd.DataFrame(design.blocks[name].rows().T, columns=design.schemas[name].features)
    penalties, unpenalized = model.penalties_.to_dict(), []
    if len(rows := design.unpenalized.rows):
        spare = "_" * (1 + max(map(len, penalties)))
        X[spare] = rows.T
        penalties |= {spare: _NOMINAL} if as_r else {}
        unpenalized = [] if as_r else [spare]
    options: dict[str, Any] = {"fit_intercept": False}
    if kind == "cox":
        if as_r:  # of equal times R takes the events first, in the order of their rows
            y = y.assign(time=np.argsort(np.lexsort((~y["event"], y["time"]))))
        y, options = y.reset_index(drop=True), {"ties": model.ties}
    twin = type(model)(
        penalties,
        unpenalized=unpenalized,
        pairs=tuner.options.pairs,
        tuning="cv",
        cv=[(np.setdiff1d(np.arange(len(y)), test), test) for test in folds],
        standardize=False,
        progress=False,
        **options,
    )
    with recording(hold=True):  # the model itself has given these warnings
        return twin.fit(X, y), X


def _reasons(training: Training, kind: str, quantity: str) -> tuple[list[str], list[str]]:
    """Return R's departures that apply: those that `_twin` copies, and those that it cannot."""
    tuner, copied, others = training.tuner, [], []
    if quantity == "Gram matrices":
        return [], []
    if len(tuner.design.unpenalized.rows):
        copied.append(f"R penalizes the intercept and unpenalized covariates by {_NOMINAL}")
        if tuner.options.pairs and quantity == "penalized coefficients":
            others.append("beside those, R's paired coefficients do not give its own predictor")
    if kind == "cox" and tuner.response.y["time"].duplicated().any():
        in_score = quantity == "cross-validated score"
        (others if in_score else copied).append("R breaks tied times by row order")
    if kind == "logistic" and np.abs(training.state.z).max() > 0.8 * logit(0.999):
        others.append("R clips fitted probabilities to [0.001, 0.999], also in the folds")
    return copied, others
