"""SomaScan's ADAT, through the vendor's own reader."""

import io
import warnings

import numpy as np
import pandas as pd

from multiview.errors import InputError, check_choice, require
from multiview.files.pages import annotations
from multiview.files.source import Parsed, Source
from multiview.files.text import Opener, decoding
from multiview.files.vendors.controls import note_flagged, with_distinct_controls


def read_adat(source: Source) -> Parsed:
    """Read the relative fluorescence of each SeqId."""
    return decoding(source, _read)


def _read(opener: Opener, source: Source) -> Parsed:
    somadata = require("somadata", "io")
    unreadable = require("somadata.io.adat.errors", "io").AdatReadError
    with opener() as text, warnings.catch_warnings(action="ignore"):  # of older versions' ways
        lines = io.StringIO("".join(line for line in text if line.strip()))
        try:
            adat = somadata.read_adat(lines, compatibility_mode=True)
        except (unreadable, ValueError, LookupError, NameError) as error:
            raise InputError(f"it is edited, damaged or cut short ({error}).") from None
    values = adat.to_numpy(float)
    if not values.size or np.isnan(values[-1, -1]):
        raise InputError("it is cut short.")
    samples, features = (side.to_frame(index=False).astype(object) for side in adat.axes)
    index = source.index if isinstance(source.index, str) else "SampleId"
    check_choice("index", index, samples.columns)
    known = samples.reindex(columns=["SampleType", "RowCheck"], fill_value="")
    is_control = ~known["SampleType"].isin(["Sample", ""]).to_numpy()
    labels = with_distinct_controls(samples.pop(index).str.strip(), is_control, source)
    note_flagged(labels, (known["RowCheck"] == "FLAG").to_numpy(), source)
    table = pd.DataFrame(values, labels, features.pop("SeqId").str.strip().tolist())
    if "Type" in features and (n_others := (features["Type"] != "Protein").sum()):
        source.notes.append(f"{n_others:,} of its features have another 'Type' than 'Protein'")
    described_features = annotations(features, features.columns, source)
    described_samples = annotations(samples, samples.columns, source)
    return Parsed(table, True, "rows", described_features, described_samples, is_sheet=True)
