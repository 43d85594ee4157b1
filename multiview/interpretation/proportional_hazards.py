"""Which terms of a model are tested for proportional hazards, and on which samples."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import pandas as pd

from multiview.arrays import Floats
from multiview.errors import InputError, NotApplicableError
from multiview.fitting.data import Data
from multiview.inputs import Blocks, Label, Values
from multiview.results.family import Ability
from multiview.results.fitted import FittedModel
from multiview.results.model import Model

_NOTHING_TO_TEST = (
    "The model has no unpenalized covariates to test. Give new samples as X and y, to test its "
    "risk score."
)


def check(
    model: Model,
    X: Blocks | None,
    y: Values | None,
    inputs: Mapping[str, Values | None],
    transform: str,
) -> pd.DataFrame:
    """Give the family each term's columns, and the rest of the predictor as an offset."""
    lead = cast(FittedModel, model.lead.findings.linear_member or model.lead)
    family = cast(Any, lead.family)
    if (X is None) != (y is None):
        raise InputError("Give both X and y, or neither for the training samples.")
    data = _training_samples(lead) if X is None else model.for_lead(model.align(X, y, inputs))
    parts, rest = lead.predictor.by_block(data.views), lead.eta(data)[:, 0]
    if X is None and not family.was_fitted_to(data, rest):
        raise InputError("X was changed in place after the fit. Give X and y, or fit again.")
    is_new = X is not None and not family.has_seen(data, rest)
    terms: dict[tuple[str, Label], Floats] = {}
    for name in lead.unpenalized:
        part = lead.predictor.linear[name]
        rows = part.centred(data.views, lead.predictor.rules.fills(part.schema.name)).rows()
        rest -= parts.pop(name)[:, 0]
        terms |= {(name, term): rows[at] for term, at in part.schema.terms.items()}
    if parts and is_new:
        score = np.sum(list(parts.values()), axis=0).T
        terms["penalized", "risk score"], rest = score, rest - score[0]
    if not terms:
        raise NotApplicableError(_NOTHING_TO_TEST)
    return family.offer(Ability.PROPORTIONAL_HAZARDS)(data, terms, rest, transform)


def _training_samples(model: FittedModel) -> Data:
    if not model.unpenalized:
        raise NotApplicableError(_NOTHING_TO_TEST)
    if model.data is None:
        raise InputError(
            "The model was saved without its training samples, or recalibrated. Give X and y to "
            "check_proportional_hazards."
        )
    return model.data
