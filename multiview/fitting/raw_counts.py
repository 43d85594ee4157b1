"""Name a block that looks like sequencing counts, and has no transform."""

from collections.abc import Mapping

import numpy as np

from multiview.arrays import Floats, Ints
from multiview.blocks.block import Block
from multiview.blocks.gram import Gram
from multiview.errors import warn
from multiview.features.glimpse import glimpsed
from multiview.inputs import Parameters
from multiview.views.container import Views

_WIDE = 20  # features; a narrower block is likelier to hold ages and scores
_LARGE = 50  # the 99th percentile, which genotypes, copy numbers and scales stay far below
_OVERDISPERSED = 3.0  # variance over mean of the typical feature
_SKEWED = 0.5  # the typical feature's skewness


def warn_of_raw_counts(views: Views, options: Parameters) -> None:
    """Warn once for each such block. One that ``transforms=`` names at all is as the user wants."""
    settled = [
        given
        for name in ("transforms", "formulas")
        if isinstance(given := options.get(name), Mapping)
    ]
    for name, block in views.blocks.items():
        if block.shape[1] < _WIDE or isinstance(block, Gram) or any(name in one for one in settled):
            continue
        rows, columns = views.rows[name], glimpsed(block.shape[1])
        if _whole_numbers(block, rows, columns[:1]) is None:  # which settles most blocks
            continue
        if (values := _whole_numbers(block, rows, columns)) is not None and _look_like_counts(
            values
        ):
            warn(
                f"Block {name!r} looks like raw counts, whose few large values would decide the "
                f"fit. Pass transforms={{{name!r}: 'log_cpm'}}, or for a composition 'clr'. To use "
                f"the counts as they are, pass transforms={{{name!r}: []}}."
            )


def _whole_numbers(block: Block, rows: Ints, columns: Ints) -> Floats | None:
    """Return these cells with gaps as 0, if they could be counts. Bad ones are named later."""
    try:
        values = np.asarray(block.read(rows[rows >= 0], columns), dtype=float)
    except (TypeError, ValueError):
        return None
    values = np.where(np.isnan(values), 0.0, values)
    is_count = (values >= 0) & (values < 2**53) & (values == np.round(values))
    return values if is_count.all() else None


def _look_like_counts(values: Floats) -> bool:
    varying = values[:, (values != values[:1]).any(axis=0)]
    if not varying.size or np.quantile(varying, 0.99) < _LARGE:
        return False
    mean, variance = varying.mean(axis=0), varying.var(axis=0)
    skewness = ((varying - mean) ** 3).mean(axis=0) / variance**1.5
    return bool(np.median(variance / mean) > _OVERDISPERSED and np.median(skewness) > _SKEWED)
