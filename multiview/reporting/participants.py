"""The flow of samples, the table of the participants, and what they lacked."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from multiview.display.numbers import with_minus
from multiview.errors import count
from multiview.fitting.participants import Participants
from multiview.reporting.parts import Bullets, Paragraph, Part, Table, label, listed, unbroken
from multiview.views.indicators import SAMPLED

_FEWEST = 5  # samples of a cohort, below which its figures would describe single patients
_MOST_LEVELS, _FEW_NUMBERS = 10, 5  # up to which text, and whole numbers, are categories
_MOST_OUTCOMES, _MOST_COLUMNS, _MOST_COVARIATES = 10, 15, 50
_COHORTS_A_TABLE = 4  # beside all together; more would not fit on a page


def describe(
    samples: Participants, whose: str, covariates: Mapping[str, pd.Index | None]
) -> list[Part]:
    """Return the flow and the tables. Blocks of `covariates` are shown, or the columns named."""
    parts: list[Part] = [Bullets(list(_flow(samples)))]
    cohorts = _cohorts(samples)
    characteristics = _characteristics(samples, cohorts, covariates)
    note = "Values are median (quartiles) or number (percent of those known), without weights."
    if any(is_member.sum() < _FEWEST for is_member in cohorts.values()):
        note += f" Cohorts of under {_FEWEST} samples count only in the first column."
    if samples.n_rows > len(samples):
        note += " Covariates are those at the start of follow-up."
    cuts = range(1 + _COHORTS_A_TABLE, len(cohorts), _COHORTS_A_TABLE)
    parts += Table.in_pieces(f"Characteristics of {whose}", characteristics, note, cuts)
    widths = [width for name, width in samples.widths.items() if name not in samples.kernels]
    note = f"Of a block with over {SAMPLED} features, only {SAMPLED} were checked for gaps."
    note *= max(widths, default=0) > SAMPLED
    if not (samples.gaps.isna() | (samples.gaps > 0)).any(axis=None):
        return [*parts, Paragraph(f"No sample lacked a block, and no value was missing. {note}")]
    gaps = _gaps(samples, cohorts)
    return [*parts, *Table.in_pieces(f"Missing data among {whose}", gaps, note, cuts)]


def _flow(samples: Participants) -> Iterator[str]:
    if samples.n_given is not None:
        yield f"{samples.n_given:,} samples were given."
        if (left_out := samples.n_given - len(samples) - samples.n_weightless) > 0:
            yield f"{left_out:,} were left out, for lack of an outcome or of other values."
    if samples.n_weightless:
        yield f"{samples.n_weightless:,} had a weight of 0."
    used = f"{len(samples):,} samples were used"
    if samples.cohorts is not None:
        used += f", from {count(samples.cohorts.nunique(), 'cohort')}"
    yield used + f", in {count(samples.n_groups, 'group')}" * bool(samples.n_groups) + "."
    each = (
        f"{name} ({'a precomputed kernel' if name in samples.kernels else count(width, 'column')})"
        for name, width in samples.widths.items()
    )
    yield f"Their data were {listed(each)}."


def _cohorts(samples: Participants) -> dict[str, np.ndarray]:
    """Mark the members of each column of the tables, by its heading."""
    members = [("All", np.ones(len(samples), dtype=bool))]
    if samples.cohorts is not None and samples.cohorts.nunique() > 1:
        labels = samples.cohorts.astype("category").cat.remove_unused_categories()
        members += [(name, (labels == name).to_numpy()) for name in labels.cat.categories]
    return {f"{name} " + unbroken(f"(n = {who.sum():,})"): who for name, who in members}


def _characteristics(
    samples: Participants, cohorts: dict[str, np.ndarray], covariates: Mapping[str, pd.Index | None]
) -> pd.DataFrame:
    variables = list(_outcomes(samples))
    shown = [
        table if covariates.get(name) is None else table.filter(covariates[name])
        for name, table in samples.covariates.items()
        if name in covariates or table.shape[1] <= _MOST_COLUMNS
    ]
    columns = [(str(name), column) for table in shown for name, column in table.items()]
    variables += columns[:_MOST_COVARIATES]
    labels, rows = [], []
    for name, column in variables:
        levels = _levels(column)
        each = [_summary(column[is_member], levels) for is_member in cohorts.values()]
        lines = ["" if levels is None else "Categories"] if not levels else list(map(label, levels))
        for j, line in enumerate([*lines, *["Missing"] * bool(column.isna().any())]):
            labels.append((name, line))
            rows.append([cells[j] if cells else "" for cells in each])
    return pd.DataFrame(rows, pd.MultiIndex.from_tuples(labels), list(cohorts))


def _outcomes(samples: Participants) -> Iterator[tuple[str, pd.Series]]:
    outcomes = samples.outcomes.reset_index(drop=True)
    if not {"time", "event"} <= set(outcomes.columns):
        for name, column in outcomes.iloc[:, :_MOST_OUTCOMES].items():
            yield _outcome_name(name), column
        return
    unit = f" ({samples.time_unit})" * (samples.time_unit is not None)
    if "entry" in outcomes and samples.n_rows == len(samples):
        yield f"Time of entry{unit}", outcomes["entry"]
    yield f"Time to event or censoring{unit}", outcomes["time"].astype(float).rename("time")
    causes = "Cause " + outcomes["cause"].map(label) if "cause" in outcomes else "Event"
    status = pd.Series(causes, outcomes.index).where(outcomes["event"] > 0, "Censored")
    yield "Outcome", status.astype(pd.CategoricalDtype(_events_first(status)))


def _outcome_name(name: object) -> str:
    """Name a column of y. That of many responses is a pair, of the response and its own column."""
    if isinstance(name, tuple):
        return ", ".join([f"Outcome: {name[0]}", *(p for p in name[1:] if isinstance(p, str))])
    return f"Outcome: {name}" if isinstance(name, str) else "Outcome"


def _events_first(status: pd.Series) -> list[str]:
    return sorted(status.unique(), key=lambda name: (name == "Censored", name))


def _levels(column: pd.Series) -> list[object] | None:
    """Return the categories; none if they are too many to list, and None for a measurement."""
    known = column.dropna()
    if known.dtype.kind in "iuf":
        is_coded = known.nunique() <= _FEW_NUMBERS and not (known % 1).any() and len(known)
        return sorted(known.unique()) if is_coded else None
    if isinstance(known.dtype, pd.CategoricalDtype):
        levels = list(known.cat.remove_unused_categories().cat.categories)
    else:
        levels = sorted(known.unique(), key=str)
    # Text that is different for most samples may be their names.
    return levels if len(levels) <= min(_MOST_LEVELS, max(len(known) / 2, 2)) else []


def _summary(column: pd.Series, levels: list[object] | None) -> list[str]:
    """Return a cell for each line of a variable, and one for its missing values."""
    if len(column) < _FEWEST:
        return []
    known, missing = column.dropna(), f"{column.isna().sum():,}"
    if levels is None:
        if len(known) < _FEWEST:
            return ["", missing]
        quartiles = map(_number, known.quantile([0.5, 0.25, 0.75]))
        return ["{} ({} to {})".format(*quartiles), missing]
    if not levels:
        return [f"{known.nunique():,}", missing]
    return [*(_share(int((known == level).sum()), len(known)) for level in levels), missing]


def _number(value: float) -> str:
    return with_minus(f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}")


def _share(number: int, total: int) -> str:
    return f"{number:,} ({_percent(number / total)})" if total else ""


def _percent(share: float) -> str:
    return "<1%" if 0 < share < 0.005 else f"{share:.0%}"


def _gaps(samples: Participants, cohorts: dict[str, np.ndarray]) -> pd.DataFrame:
    rows = {}
    for name, gaps in samples.gaps.items():
        each = [gaps[is_member] for is_member in cohorts.values()]
        rows[name, "Samples without the block"] = [
            _share(int(some.isna().sum()), len(some)) for some in each
        ]
        rows[name, "Values missing in the others"] = [
            _percent(some.mean()) if some.notna().any() else "" for some in each
        ]
    index = pd.MultiIndex.from_tuples(rows, names=["block", None])
    return pd.DataFrame(rows.values(), index, list(cohorts))
