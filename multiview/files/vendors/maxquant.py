"""What MaxQuant leaves among its measurements."""

import re

import pandas as pd

from multiview.errors import count, examples
from multiview.files.source import Source

_ARTEFACTS = ("REV__", "CON__")
_INTENSITY = re.compile(r"(LFQ |Reporter )?[Ii]ntensity( corrected)?|iBAQ")
_OF_A_SAMPLE = re.compile(r"((LFQ|Reporter)[ .]intensity|Intensity|iBAQ)[ .].")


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


def note_if_unturned(table: pd.DataFrame, source: Source) -> None:
    """Point out intensities of several samples in a table whose rows are taken for samples."""
    n_intensities = sum(bool(_OF_A_SAMPLE.match(str(name))) for name in table.columns)
    if n_intensities > 1 and source.pivot is None:
        source.notes.append("if its rows are MaxQuant's proteins, pass samples='columns'")
