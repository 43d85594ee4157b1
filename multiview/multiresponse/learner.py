"""How `MultiResponse` is fitted."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from multiview import progress
from multiview.arrays import Floats
from multiview.base.learner import Learner, RidgeLearner, WrappingLearner
from multiview.errors import InputError, check_choice, count, examples, show
from multiview.fitting.data import Data
from multiview.fitting.missing_values import (
    partly_present,
    warn_if_informative,
    warn_if_seldom_together,
    warn_of_many_gaps,
)
from multiview.fitting.tuner import Tuner
from multiview.fitting.within_strata import warn_if_between_strata
from multiview.inputs import Blocks, Carried, Values
from multiview.multiresponse.each import OneFit, fit_one
from multiview.multiresponse.fits import Fits, SeparateFits, response_index
from multiview.multiresponse.gathering import gathered
from multiview.multiresponse.grid import Grid
from multiview.multiresponse.responses import (
    ResponseNotes,
    Responses,
    read_responses,
    row_numbers,
    with_responses,
)
from multiview.multiresponse.result import MultiResult
from multiview.multiresponse.shared import SharedFits
from multiview.multiresponse.together import MOST_SAMPLES, Together
from multiview.results.fitted import with_cohorts
from multiview.views.indicators import level_indicators, measured_parts
from multiview.views.missing import MissingRules

_TESTED = 200  # responses against which a block's presence is tested, at most
_ALONE = "Each response was fitted on its own"
_FEWEST = 3  # samples of a response
_FEWEST_MEASURED = 5  # of those, with a measured value of an imputed feature


@dataclass(frozen=True, eq=False)
class MultiResponseLearner(WrappingLearner[MultiResult]):
    """Fits every response as the inner learner would; linear ones together if they may `borrow`."""

    borrow: bool

    def refined(self, wrap: Callable[[Learner[Any]], Learner[Any]]) -> NoReturn:
        """Refuse a wrapper, whose methods are those of one response."""
        raise InputError("Put MultiResponse around the other wrappers, and use it only once.")

    def align(
        self, X: Blocks, y: Any, carried: Carried | None = None, /, **inputs: Values | None
    ) -> Data:
        """Align the samples that have any response."""
        self.check_inputs(inputs)
        check_choice("borrow", self.borrow, [True, False])
        read = read_responses(y, self.family)
        data = with_responses(self._aligned(X, row_numbers(read), carried, inputs), read)
        rules = MissingRules.read(self.options["missing"])
        responses, notes = Responses(data), ResponseNotes()
        warn_of_many_gaps(data, rules)
        warn_if_seldom_together(data, rules)
        warn_if_between_strata(data, self.options, rules)
        if partly_present(data, rules):
            tested = list(enumerate(responses.names))[:: -(-len(responses.names) // _TESTED)]
            for j, name in tested:
                with notes.of(name):
                    warn_if_informative(
                        responses.alone(j), self.family.response, rules, len(tested)
                    )
        notes.pass_on()
        return data

    def learn(self, data: Data) -> MultiResult:
        """Fit aligned data."""
        responses, notes = Responses(data), ResponseNotes()
        counts = (responses.observed & (data.weights > 0)[:, None]).sum(axis=0)
        if len(few := np.flatnonzero(counts < _FEWEST)):
            raise InputError(
                f"The response(s) {examples(responses.names[j] for j in few)} have fewer than "
                f"{_FEWEST} samples. Leave them out of y."
            )
        fits: Fits
        reason = _why_no_shared_filling(responses, MissingRules.read(self.options["missing"]))
        if isinstance(self.inner, RidgeLearner) and self.family.is_refinable and not reason:
            fits, how = self._on_one_design(self.inner, responses, notes)
            sds, penalties = pd.DataFrame(fits.sds, columns=fits.sizes.index), fits.penalties
        else:
            fits, how = self._separately(responses, notes), _ALONE + reason
            sds = pd.DataFrame([one.lead.summary()["sd"] for one in fits.members]).dropna(axis=1)
            penalties = pd.DataFrame(
                [pd.Series(one.penalties, dtype=float) for one in fits.members]
            )
        notes.pass_on()
        index = response_index(responses.names)
        table = sds.set_axis(index).rename_axis(columns=None)
        if self.family.is_gaussian:
            table = table.div(data.y[data.weights > 0].std(ddof=0).to_numpy(), axis=0)
        sizes = responses.observed[data.weights > 0].sum(axis=0)
        table.insert(0, "samples", sizes, allow_duplicates=True)
        return MultiResult(
            n_samples=data.n_counted,
            n_features=data.n_features,
            n_given=data.n_given,
            description=with_cohorts(count(len(index), "response"), data),
            fits=fits,
            table=table,
            penalties_by_response=penalties.set_axis(index),
            how=how,
            is_relative=self.family.is_gaussian,
            had_offset=data.offset is not None,
        )

    def _separately(self, responses: Responses, notes: ResponseNotes) -> SeparateFits:
        """Fit those with the same samples in a row, since a block keeps its last Gram matrices."""
        patterns = np.unique(responses.observed, axis=1, return_inverse=True)[1].ravel()
        members = {}
        for j in _with_bar(np.argsort(patterns, kind="stable").tolist()):
            with notes.of(responses.names[j]), progress.showing(False):
                members[j] = self.inner.fresh().learn(responses.alone(j))
        return SeparateFits(responses.names, [members[j] for j in sorted(members)])

    def _on_one_design(
        self, ridge: RidgeLearner, responses: Responses, notes: ResponseNotes
    ) -> tuple[SharedFits, str]:
        names, first = (
            responses.names,
            replace(responses.among_all(0), weights=responses.data.weights),
        )
        for j, name in enumerate(names):  # what is cheap to check comes before the blocks are read
            with notes.of(name):
                self.family.response(responses.alone(j))
        tuner, fixed = self.family.tuner(self.options, first)

        def fit_alone(j: int) -> OneFit:
            with notes.of(names[j]), progress.showing(False):
                return fit_one(tuner, fixed, self.family, responses.among_all(j))

        if (reason := self._why_alone(tuner, fixed, len(names))) is not None:
            fits, how = list(map(fit_alone, _with_bar(range(len(names))))), _ALONE + reason
        else:
            tuner.choose_prior(fixed)
            fits, n_components = Together(Grid(tuner), responses, fit_alone).fit()
            how = "The responses share a prior on their penalties"
            how += f", and {count(n_components, 'principal component')}" * bool(n_components)
        return gathered(ridge, tuner, fixed, responses, fits), how

    def _why_alone(self, tuner: Tuner, fixed: Floats, n_responses: int) -> str | None:
        """Return why the responses do not borrow, if so; it is empty where that is plain."""
        if not (self.borrow and self.family.is_gaussian and n_responses > 1 and len(fixed)):
            return ""
        if tuner.plan.prior_sd is None or not np.isnan(fixed).all():
            return ": borrowing needs the default tuning of every penalty"
        if tuner.options.pairs or tuner.options.prefer:
            return ": borrowing does not go with pairs or prefer"
        if len(tuner.data) > MOST_SAMPLES:
            return f": borrowing is for up to {MOST_SAMPLES:,} samples"
        return None


def _why_no_shared_filling(responses: Responses, rules: MissingRules) -> str:
    """Name a response that would be regressed on filled values alone, if any."""
    data = responses.data
    observed = (responses.observed & (data.weights > 0)[:, None]).T * 1.0
    for block in filter(rules.fills, data.views.names):
        measured = measured_parts(data.views, block) * (data.weights > 0)[:, None] * 1.0
        counts = observed @ measured
        is_starved = (counts < _FEWEST_MEASURED) & (counts < measured.sum(axis=0))
        is_starved &= rules.imputes(block)
        # A level that only other responses' samples have would be estimated from filled values.
        for column in np.flatnonzero((counts < observed.sum(axis=1)[:, None]).any(axis=0)).tolist():
            sizes = observed @ level_indicators(data.views, block, column)
            lacks_a_level = ((sizes == 0) & sizes.any(axis=0)).any(axis=1)
            is_starved[:, column] |= lacks_a_level & (counts[:, column] < observed.sum(axis=1))
        if is_starved.any():
            name = show(responses.names[is_starved.any(axis=1).argmax()])
            return f": too few samples of {name} have what is filled in block {block!r}"
    return ""


def _with_bar(numbers: Sequence[int]) -> Iterator[int]:
    with progress.bar("Fitting", len(numbers), "responses") as bar:
        for number in numbers:
            yield number
            bar.update()
