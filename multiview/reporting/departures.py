"""How a cross-validation can differ from the fit, though the estimator is the same."""

from collections.abc import Iterator

from multiview.fitting.participants import Participants

_DESIGN = ("cohorts", "strata", "weights", "an offset")


def departures(judged: Participants, developed: Participants) -> Iterator[str]:
    """Name each way in which the data of the folds are not those of the fit."""
    if developed.n_groups and not judged.n_groups:
        yield "related samples were not held out together, which makes the figures too good"
    for name in [name for name in developed.widths if name in judged.widths]:
        if not _same_features(judged, developed, name):
            yield f"the features of {name} differ, which flatters if the outcome chose them"
    is_same = judged.same_outcomes(developed)
    if len(is_same) == len(judged) and not is_same.all():
        yield "the outcomes differ"
    for what, in_folds, in_fit in zip(_DESIGN, _design(judged), _design(developed), strict=True):
        if in_folds != in_fit:
            yield f"only the {'folds' if in_folds else 'fit'} had {what}"


def _design(samples: Participants) -> tuple[bool, ...]:
    has_cohorts = samples.cohorts is not None and samples.cohorts.nunique() > 1
    return has_cohorts, samples.n_strata > 1, samples.is_weighted, samples.has_offset


def _same_features(first: Participants, second: Participants, block: str) -> bool:
    if block in first.kernels:  # its columns are samples
        return True
    one, other = first.features[block], second.features[block]
    has_names = one is None or other is None or one.isin(other).all()
    return bool(has_names and first.widths[block] == second.widths[block])
