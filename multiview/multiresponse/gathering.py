"""Gather the responses' ridge fits into `SharedFits`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from multiview.arrays import Floats
from multiview.base.learner import RidgeLearner
from multiview.errors import recording
from multiview.fitting.block_table import block_sizes, shares
from multiview.fitting.cohorts import CohortShifts
from multiview.fitting.predictor import KernelPart, LinearPart, Predictor
from multiview.fitting.tuner import Tuner
from multiview.fitting.tuning_record import Tuning
from multiview.multiresponse.duals import DualForm, Duals
from multiview.multiresponse.each import OneFit
from multiview.multiresponse.fits import response_index
from multiview.multiresponse.responses import Responses
from multiview.multiresponse.shared import ResponseFit, SharedFits, column_slices
from multiview.results.family import plausible_bounds
from multiview.results.fitted import with_cohorts
from multiview.shift.profile import Profile


def gathered(
    learner: RidgeLearner, tuner: Tuner, fixed: Floats, responses: Responses, fits: list[OneFit]
) -> SharedFits:
    """Describe each fit on its own samples, and keep the duals of all."""
    data, design = responses.data, tuner.design
    form = DualForm(design, Duals.stacked([fit.duals for fit in fits]))
    of_training = form.of_training()
    parts = {name: of_training[name] for name in data.views}
    eta = form.total(parts, data.cohort_names, data.views)
    described, tables, plausible, spreads = [], [], [], []
    for j, (fit, columns) in enumerate(
        zip(fits, column_slices([f.classes for f in fits]), strict=True)
    ):
        alone, observed = responses.alone(j), responses.observed[:, j]
        with recording(hold=True):  # the fit has given these warnings
            description = with_cohorts(learner.family.response(alone).description, alone)
        described.append(
            ResponseFit(
                fit.family,
                fit.classes,
                alone.n_counted,
                description,
                fit.criterion,
                fit.at_bound,
                fit.converged,
            )
        )
        own_parts = {name: part[observed, columns].T for name, part in parts.items()}
        tables.append(shares(own_parts, alone.weights).to_numpy())
        plausible.append(plausible_bounds(fit.family, alone, eta[observed, columns]))
        spreads.append(eta[observed, columns][alone.weights > 0].std(axis=0))
    reading = _reading(learner, tuner)
    centres = {name: np.average(part, 0, data.weights) for name, part in parts.items()}
    names = pd.Index(tuner.options.names, name="block", dtype=object)
    return SharedFits(
        responses.names,
        described,
        reading,
        pd.DataFrame([fit.penalties for fit in fits], response_index(responses.names), names),
        _tuning(tuner, fixed),
        block_sizes(data, design.schemas),
        np.array(tables)[..., 0],
        np.array(tables)[..., 1],
        np.concatenate(spreads),
        np.hstack(plausible),
        replace(Profile.learn(reading, data, eta), centres=centres),
        data.offset is not None,
        data,
        form,
        learner.options,
    )


def _reading(learner: RidgeLearner, tuner: Tuner) -> Predictor:
    """Return a predictor without columns."""
    data, design = tuner.data, tuner.design
    parts: dict[str, LinearPart | KernelPart] = {}
    for name in data.views:
        if name in design.kernels:
            parts[name] = KernelPart(design.kernels[name], np.empty((len(data), 0)))
        else:
            block = design.blocks[name]
            nothing = np.empty((block.selection.shape[1], 0))
            parts[name] = LinearPart.of(design.schemas[name], block, nothing)
    names = data.for_features.cohort_names
    return Predictor(
        parts,
        np.empty(0),
        learner.options["missing"],
        learner.name,
        cohorts=CohortShifts(names, np.empty((len(names), 0))) if names else None,
        indicators=data.indicators,
    )


def _tuning(tuner: Tuner, fixed: Floats) -> Tuning:
    names = tuner.options.names
    tuned = [name for name, value in zip(names, fixed, strict=True) if np.isnan(value)]
    label = tuner.label + " with a weak prior" * (tuner.plan.prior_sd is not None and bool(tuned))
    path = pd.DataFrame(columns=[*names, "criterion"], dtype=float)
    return Tuning(tuner.plan.method, label, None, path, True, {}, tuned)
