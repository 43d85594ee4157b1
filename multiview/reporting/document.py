"""`report`: put the sections in order, and write the file."""

import platform
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import pandas as pd

from multiview import progress
from multiview.base.estimator import Estimator, is_fitted, learner_of
from multiview.display.card import Displayed
from multiview.errors import InputError, count
from multiview.evaluation.provenance import Subject
from multiview.fitting.participants import Participants
from multiview.inputs import FilePath
from multiview.recalibration.estimator import Recalibrated, development_of
from multiview.reporting import (
    checklist,
    design,
    evaluations,
    methods,
    participants,
    performance,
    specification,
)
from multiview.reporting.departures import departures
from multiview.reporting.evaluations import Evaluation
from multiview.reporting.names import kind_of
from multiview.reporting.parts import Bullets, Code, Draft, Paragraph, Part, Section, listed, quoted
from multiview.results.model import Model

_PACKAGES = {
    "multiview-ridge": "multiview",
    "numpy": "NumPy",
    "scipy": "SciPy",
    "pandas": "pandas",
    "scikit-learn": "scikit-learn",
    "formulaic": "formulaic",
    "matplotlib": "Matplotlib",
}


def report(
    model: Estimator[Any],
    *results: Displayed | Mapping[str, Displayed],
    path: FilePath,
    title: str = "",
) -> Path:
    """Write a study's methods and results to one HTML file, in the order of TRIPOD+AI.

    The file needs nothing else to be read, names no sample, and prints to PDF from a browser.

    Parameters
    ----------
    model : estimator
        Fitted or loaded.
    *results
        From `validate`, `cross_validate`, `compare`, `block_importance` or `learning_curve`. A
        mapping gives them your own headings.
    path : str or Path
    title : str, optional

    Returns
    -------
    Path

    Examples
    --------
    >>> import multiview as mv, tempfile
    >>> X, y = mv.datasets.simulate("linear", 60, {"rna": 20})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mv.report(mv.LinearRidge().fit(X, y), path=f"{folder}/study.html").name
    'study.html'
    """
    if not is_fitted(model):
        raise InputError("report needs a fitted model first, then any results.")
    study = _Study(model, evaluations.read(results))
    with progress.showing(learner_of(model).options["progress"]):
        sections = study.sections()
    page = _render(
        title=str(title or "Prediction model report"),
        sections=sections,
        references=study.draft.sources.references,
    )
    Path(path).write_text(page, encoding="utf-8")
    return Path(path)


def _render(**content: object) -> str:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["kind"] = lambda part: type(part).__name__
    template = resources.files(__package__).joinpath("template.html").read_text("utf-8")
    return environment.from_string(template).render(content)


class _Study:
    """A fitted model with its evaluations."""

    def __init__(self, model: Estimator[Any], results: Sequence[Evaluation]) -> None:
        self._model, self.draft = model, Draft()
        self._subject, self._samples = Subject.fitted(model), model.result_.participants
        self._is_updated = isinstance(model, Recalibrated)
        self._development = development_of(model)
        self._results = [self._with_seen(self._with_departures(one)) for one in results]
        self._described: list[tuple[str, Participants]] = []

    def _with_departures(self, evaluation: Evaluation) -> Evaluation:
        """Note how folds of this model's own estimator had other data than its fit."""
        if not (evaluation.folded and self._samples is not None and self._is_ours(evaluation)):
            return evaluation
        assert evaluation.provenance is not None
        differences = tuple(departures(evaluation.provenance.participants, self._samples))
        if differences:
            warning = f"It does not evaluate the model of this report: {listed(differences)}."
            self.draft.note(evaluation.title, [warning])
        return replace(evaluation, departures=differences)

    def _with_seen(self, evaluation: Evaluation) -> Evaluation:
        """Count the samples of a validation that the model was fitted or recalibrated to."""
        if evaluation.folded or evaluation.provenance is None or not self._is_ours(evaluation):
            return evaluation
        judged, known = evaluation.provenance.participants, {self._samples, self._development}
        counts = (judged.shared_with(fitted) for fitted in known if fitted is not None)
        return replace(evaluation, n_seen=max(counts, default=0))

    def _is_ours(self, evaluation: Evaluation) -> bool:
        return any(one.subject.is_about(self._subject) for one in evaluation.provenances.values())

    def sections(self) -> list[Section]:
        """Return them in order. The summary is made last, as it counts the warnings."""
        draft, results = self.draft, self._results
        draft.note("Fitting the model", self._model.result_.notes)
        statement = (
            f"This report follows the order of the TRIPOD+AI statement {draft.sources['tripod']}."
        )
        horizons = [one.horizon for one in results if one.horizon is not None]
        body = [
            Section("Methods", self._methods()),
            Section("Participants", self._participants()),
            *specification.sections(self._model, horizons, draft),
            *[Section("Performance", list(map(self._evaluation, results)))] * bool(results),
        ]
        knows_samples = self._development is not None
        return [
            Section("Summary", self._summary(statement)),
            *body,
            Section("Warnings, and what could not be made", self._problems()),
            Section("TRIPOD+AI checklist", [checklist.still_to_supply(results, knows_samples)]),
            Section("Software", self._software()),
        ]

    def _summary(self, statement: str) -> list[Part]:
        fit, draft = self._model.result_, self.draft
        n_samples = fit.n_samples if self._development is None else len(self._development)
        text = (
            f"The model is {kind_of(self._subject)}. It was developed on "
            f"{count(n_samples, 'sample')} ({fit.description})."
        )
        if not any(one.provenances for one in self._results):
            text += " This report has no evaluation in held-out samples."
        if n_warnings := sum(map(len, draft.warnings.values())):
            text += f" It comes with {count(n_warnings, 'warning')}, listed near the end."
        return [
            Paragraph(f"{text} {statement}"),
            *performance.overview(self._results, self._subject),
        ]

    def _methods(self) -> list[Part]:
        cite = self.draft.sources
        parts: list[Part] = [Section("Model development", methods.development(self._model, cite))]
        if evaluated := design.methods(self._results, cite):
            parts.append(Section("Evaluation", evaluated))
        return parts

    def _participants(self) -> list[Part]:
        fit = self._model.result_
        if self._development is not None:
            parts = self._describe(self._development, "the development samples")
        else:
            flow = [f"{fit.n_given:,} samples were given."] if fit.n_given else []
            flow.append(f"{fit.n_samples:,} samples were used: {fit.description}.")
            reason = (
                "This model was loaded from a file, or made from another model, and does not keep "
                "them. They are in the report of the original model, written after its fit."
            )
            parts = [
                Bullets(flow),
                self.draft.lacks("Characteristics of the development samples", reason),
            ]
        if self._samples is not None and self._is_updated:
            described = self._describe(self._samples, "the recalibration samples")
            parts.append(Section("Recalibration", described))
        return parts

    def _describe(self, samples: Participants, whose: str) -> list[Part]:
        """Describe samples, unless that has been done."""
        for earlier, known in self._described:
            are_same = len(known) == len(samples) == samples.shared_with(known)
            if are_same and samples.same_outcomes(known).all():
                return [Paragraph(f"The participants are {earlier}.")]
        self._described.append((whose, samples))
        return participants.describe(samples, whose, self._covariates())

    def _covariates(self) -> dict[str, pd.Index | None]:
        """Name the blocks of covariates, each with the columns that a formula reads of it."""
        result, shown = self._model.result_, dict[str, Any].fromkeys(self._subject.unpenalized)
        schemas = result.lead.predictor.schemas if isinstance(result, Model) else {}
        return shown | {k: one.columns for k, one in schemas.items() if one.formula is not None}

    def _evaluation(self, evaluation: Evaluation) -> Section:
        parts: list[Part] = []
        if evaluation.folded or evaluation.provenances:
            parts += performance.about(evaluation, self._subject)
        if (provenance := evaluation.provenance) is not None and evaluation.is_first:
            parts += self._describe(
                provenance.participants,
                f"the samples of {quoted(evaluation.title)}",
            )
            parts += self._overlap(evaluation, provenance.participants)
        if evaluation.is_first:
            self.draft.note(evaluation.title, evaluation.result.__card__().warnings)
        for name, one in evaluation.provenances.items():
            if not one.subject.is_about(self._subject):
                self.draft.note(f"Fitting {quoted(name or evaluation.title)}", one.subject.notes)
        return Section(
            evaluation.name, [*parts, *performance.parts(evaluation, self._subject, self.draft)]
        )

    def _overlap(self, evaluation: Evaluation, samples: Participants) -> list[Part]:
        """Warn of samples that the model was fitted to, or say what could not be checked."""
        if not evaluation.n_seen:
            return self._unchecked(evaluation)
        warning = (
            f"{evaluation.n_seen:,} of these {len(samples):,} samples have the label of one that "
            "the model was fitted to, and its values or outcome. If they are the same, this is "
            "apparent performance, and too good."
        )
        self.draft.note(evaluation.name, [warning])
        return [Paragraph(warning)]

    def _unchecked(self, evaluation: Evaluation) -> list[Part]:
        if self._development is not None or not self._is_ours(evaluation):
            return []
        needs = (
            "the folds had the data and the design of the fit"
            if evaluation.folded and not self._is_updated
            else "the model was fitted to none of these samples"
        )
        reason = f"The model keeps no record of its development samples. Confirm that {needs}."
        return [self.draft.lacks(f"{evaluation.title}: the check against the fit", reason)]

    def _problems(self) -> list[Part]:
        draft = self.draft
        warnings = [f"{place}: {note}" for place, notes in draft.warnings.items() for note in notes]
        lacking = [f"{part.caption}: {part.reason}" for part in draft.unavailable]
        return [
            Section("Warnings", [Bullets(warnings) if warnings else Paragraph("There were none.")]),
            *[Section("Tables and figures that could not be made", [Bullets(lacking)])]
            * bool(lacking),
        ]

    def _software(self) -> list[Part]:
        versions = [f"Python {platform.python_version()}"]
        for package, name in _PACKAGES.items():
            with suppress(metadata.PackageNotFoundError):  # run from a checkout
                versions.append(f"{name} {metadata.version(package)}")
        text = f"This report was made with {listed(versions)}. The model was specified as:"
        return [Paragraph(text), Code(self._model.__card__().title)]
