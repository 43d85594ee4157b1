"""What MaxQuant leaves among its measurements."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from multiview.arrays import Bools
from multiview.errors import count, examples
from multiview.files.source import Source

_ARTEFACTS = ("REV__", "CON__")
_FLAGS = ["Reverse", "Potential contaminant", "Contaminant"]
_CHANNEL = re.compile(r"(Reporter[ .]intensity[ .](?:corrected[ .]|count[ .])?\d+)[ .].+")
_INTENSITY = re.compile(r"(LFQ |Reporter )?[Ii]ntensity( corrected)?|iBAQ")
_OF_A_SAMPLE = re.compile(r"((LFQ|Reporter)[ .]intensity|Intensity|iBAQ)[ .].")


def of_no_sample(names: Sequence[str]) -> Bools:
    """Mark the columns that are named as a sample's, but sum over experiments or count peptides."""
    totals = {match[1] for name in names if (match := _CHANNEL.fullmatch(name))}
    return np.isin(names, [*totals, "iBAQ peptides", "iBAQ.peptides"])


def note_what_is_no_measurement(
    values: pd.DataFrame, features: pd.DataFrame, measure: str | None, source: Source
) -> None:
    """Name the decoys, contaminants and zeros in a table of features by samples."""
    names = values.index.tolist()
    is_artefact = np.array([str(name).startswith(_ARTEFACTS) for name in names], dtype=bool)
    is_artefact |= features.loc[:, features.columns.isin(_FLAGS)].isin(["+"]).any(axis=1).to_numpy()
    if len(artefacts := values.index[is_artefact]):
        source.notes.append(
            f"{count(len(artefacts), 'feature')} are decoys or contaminants "
            f"({examples(artefacts, 2)}), which a model should not be given"
        )
    is_intensity = _OF_A_SAMPLE.match(str(values.columns[0])) or _INTENSITY.fullmatch(measure or "")
    if is_intensity and (n_zeros := int((values == 0).to_numpy().sum())):
        source.notes.append(
            f"it has {count(n_zeros, 'value')} of 0, which MaxQuant writes for none measured"
        )


def note_if_unturned(table: pd.DataFrame, source: Source) -> None:
    """Point out intensities of several samples in a table whose rows are taken for samples."""
    n_intensities = sum(bool(_OF_A_SAMPLE.match(str(name))) for name in table.columns)
    if n_intensities > 1 and source.pivot is None:
        source.notes.append("if its rows are MaxQuant's proteins, pass samples='columns'")
