"""Compare new samples with a model's profile, block by block."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from multiview.arrays import Bools, Floats, Ints
from multiview.errors import count, warn
from multiview.features.columns import moments
from multiview.features.schema import Schema
from multiview.fitting.cohorts import cohort_codes
from multiview.fitting.predictor import Predictor
from multiview.shift import signs
from multiview.shift.profile import BlockProfile, Profile
from multiview.shift.signs import Sign
from multiview.views.container import Views

_NEGLIGIBLE = 1e-3  # of the predictor's standard deviation
_STRAY = (
    "Look there for stray values or another unit; if the features are skewed, fit with transforms= "
    "such as 'log'."
)


@dataclass(frozen=True)
class BlockCheck:
    """One block of new samples: its `part` of their predictor, (m, k), and any `sign` of a shift.

    Every prediction makes one, so figures that only ``model.check`` shows are computed on demand.
    `values`, (m, g), are the features of the `profile`; None if there is none.
    """

    part: Floats
    status: str
    sign: Sign | None = None
    profile: BlockProfile | None = None
    values: Floats | None = None

    @property
    def shift_and_spread(self) -> tuple[float, float]:
        """How far the typical feature's mean has moved, and its spread against that in training."""
        if self.profile is None or self.values is None or not len(self.values):
            return np.nan, np.nan
        return signs.mean_shift(self.profile, self.values), _spread(self.profile, self.values)


def check_blocks(
    profile: Profile,
    predictor: Predictor,
    views: Views,
    parts: Mapping[str, Floats],
    is_wild: Bools,
) -> dict[str, BlockCheck]:
    """Judge each block that prediction reads, and warn of those that have moved.

    `parts` holds each block's part of the linear predictor. `is_wild` marks the samples whose
    whole predictor is out of all range.
    """
    parts = {name: part - profile.centres.get(name, 0.0) for name, part in parts.items()}
    # A training cohort differs from the others by design, and has an intercept for that.
    cohorts = predictor.cohorts
    is_new = (
        np.ones(len(views), bool) if cohorts is None else cohort_codes(cohorts.names, views) < 0
    )
    checks = {}
    for name, schema in predictor.reader.schemas:
        if name not in views.blocks:
            checks[name] = BlockCheck(parts[name][:0], "absent")
            continue
        block = profile.blocks.get(name)
        checks[name] = _check(block, schema, views, parts[name], is_new, profile)
    # One warning a block: a wild prediction is told with the sign that explains it, if any.
    blamed = (
        max(checks, key=lambda name: np.abs(parts[name][is_wild]).sum()) if is_wild.any() else None
    )
    wild = (
        f"The prediction for {count(is_wild.sum(), 'sample')} lies far outside those of the "
        f"training samples, mostly through block {blamed!r}, and is not to be trusted. "
    )
    for name, check in checks.items():
        if check.sign is not None:
            so_what = wild if name == blamed else ""
            _warn(name, check.sign, parts[name], profile.predictor_sd, so_what, views.samples)
        elif name == blamed:
            checks[name] = replace(check, status="far values")
            warn(f"{wild}{_STRAY}", samples=views.samples[is_wild])
    return checks


def _check(
    profile: BlockProfile | None,
    schema: Schema | None,
    views: Views,
    part: Floats,
    is_new: Bools,
    training: Profile,
) -> BlockCheck:
    rows: Ints = np.arange(len(views))
    values, candidates = None, []
    if profile is not None and schema is not None:
        values, rows = profile.read(schema, views)
        if len(rows):
            candidates = _signs(profile, schema, values, rows, is_new[rows])
    candidates.append(signs.moved_the_prediction(part[rows[is_new[rows]]], training))
    sign = next(filter(None, candidates), None)
    status = "as in training" if profile is not None else "partly checked"
    if sign is not None:
        status = "shifted" if sign.rows is None else "far values"
    return BlockCheck(part[rows], status, sign, profile, values)


def _signs(
    profile: BlockProfile, schema: Schema, values: Floats, rows: Ints, is_new: Bools
) -> list[Sign | None]:
    if not schema.is_narrow:
        # Copies of one patient, as in a table of what-ifs, are no further evidence.
        distinct = ~pd.Index(np.nansum(profile.standardized(values), axis=1)).duplicated()
        moved = signs.moved_as_a_whole(profile, values[is_new & distinct], is_narrow=False)
        return [
            moved,
            signs.unlike_any_sample(profile, values[distinct]),
            signs.on_another_scale(profile, values[distinct]),
        ]
    moved = signs.moved_as_a_whole(profile, values[is_new], is_narrow=True)
    names = profile.names(schema)
    splines = [] if schema.formula is None else schema.formula.spline_variables
    far = signs.far_values(profile, values, names, names.astype(str).isin(splines))
    far = far and Sign(far.what, far.remedy, rows[far.rows])
    if schema.needs_a_reference:  # a cohort's own means move its tied values out of any range
        return [far, moved]
    return [signs.in_another_unit(profile, values, names, bool(is_new.all())), far, moved]


def _spread(profile: BlockProfile, values: Floats) -> float:
    """Return the typical feature's standard deviation, against that in training."""
    variances = moments(profile.standardized(values))[1]
    return float(np.sqrt(np.median(variances[variances > 0]))) if variances.any() else np.nan


def _mean_move(part: Floats) -> float:
    """Return the mean of a part of the predictor; of several classes', the largest."""
    means = part.mean(axis=0) if len(part) else np.zeros(1)
    return float(means[np.abs(means).argmax()])


def _warn(
    block: str, sign: Sign, part: Floats, predictor_sd: float, so_what: str, samples: pd.Index
) -> None:
    def figure(move: float) -> str:
        return f"{move:+.2g}" if abs(move) > _NEGLIGIBLE * predictor_sd else "next to nothing"

    if sign.rows is None:
        whose = f"the linear predictor by {figure(_mean_move(part))} on average"
    else:
        largest = part[sign.rows].flat[np.abs(part[sign.rows]).argmax()]
        whose = f"their linear predictor by {figure(float(largest))} at most"
    effect = f"The block moves {whose} (in training its standard deviation was {predictor_sd:.2g})."
    warn(
        f"Block {block!r} is unlike the training data: {sign.what}. {effect} {so_what}"
        f"{sign.remedy}",
        samples=() if sign.rows is None else samples[sign.rows],
    )


def as_table(checks: Mapping[str, BlockCheck]) -> pd.DataFrame:
    """Return the checks as ``model.check`` shows them."""
    rows = {
        name: [
            len(check.part),
            *check.shift_and_spread,
            _mean_move(check.part),
            check.status,
            check.sign.what if check.sign else "",
        ]
        for name, check in checks.items()
    }
    columns = ["samples", "shift", "spread", "predictor_shift", "status", "finding"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("block")
