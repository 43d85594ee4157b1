"""What MaxQuant leaves among its measurements."""

import re

import pandas as pd

from multiview.errors import count, examples
from multiview.files.source import Source

_ARTEFACTS = ("REV__", "CON__")
_INTENSITY = re.compile(r"(LFQ |Reporter )?[Ii]ntensity( corrected)?|iBAQ")


def note_what_is_no_measurement(values: pd.DataFrame, measure: str, source: Source) -> None:
    """Name the decoys, contaminants and zeros in a table of features by samples."""
    if artefacts := [name for name in values.index if str(name).startswith(_ARTEFACTS)]:
        source.notes.append(
            f"{count(len(artefacts), 'feature')} are decoys or contaminants "
            f"({examples(artefacts, 2)}), which a model should not be given"
        )
    if _INTENSITY.fullmatch(measure) and (n_zeros := int((values == 0).to_numpy().sum())):
        source.notes.append(
            f"it has {count(n_zeros, 'value')} of 0, which MaxQuant writes for none measured"
        )
