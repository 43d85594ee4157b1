"""The laboratory's control samples, which stand among the patients'."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from multiview.arrays import Bools
from multiview.errors import count, examples
from multiview.files.source import Source


def with_distinct_controls(labels: Sequence[str], is_control: Bools, source: Source) -> list[str]:
    """Point out the controls, and number those that recur on each plate."""
    names = pd.Series(list(labels), dtype=object)
    repeat = names.groupby(names).cumcount() + 1
    names = names.mask(is_control & (repeat > 1), names + " (" + repeat.astype(str) + ")")
    if is_control.any():
        source.notes.append(
            f"it includes {count(int(is_control.sum()), 'control')} "
            f"({examples(names[is_control], 3)}), which a model should not be given"
        )
    return names.tolist()


def note_flagged(labels: Sequence[str], is_flagged: Bools, source: Source) -> None:
    """Point out the samples that did not pass the vendor's quality control."""
    if is_flagged.any():
        source.notes.append(
            f"the vendor's quality control flags {count(int(is_flagged.sum()), 'sample')} "
            f"({examples(np.array(labels)[is_flagged], 3)})"
        )
