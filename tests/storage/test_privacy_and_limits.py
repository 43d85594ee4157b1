"""What a saved file must not hold, and what a file must not be able to do."""

import io
import json
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from saved_models import FOLDER
from subjects import SUBJECTS

import multiview as mv

LABELS = {
    "brackets": pd.Index([f"Smith{i} (tumour)" for i in range(40)]),
    "two levels": pd.MultiIndex.from_tuples([(f"Smith{i}", "visit") for i in range(40)]),
}


def content(path):
    with zipfile.ZipFile(path) as archive:
        return b"".join(map(archive.read, archive.namelist()))


@pytest.mark.parametrize("missing", ["drop", "mean"])
@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
@pytest.mark.parametrize("subject", SUBJECTS.values(), ids=SUBJECTS)
def test_samples_that_a_warning_names_are_not_saved(subject, labels, missing, tmp_path):
    X, y = subject.data()
    X, y = {name: block.set_axis(labels)[1:] for name, block in X.items()}, y.set_axis(labels)
    y = y.drop(labels[5])
    if subject.case.response == "multinomial":
        y.iloc[9] = 7  # a class that one fold would hold out whole
    with warnings.catch_warnings(action="ignore"):
        model = subject.fit(X, y, missing=missing)
    assert "Smith5" in str(model)
    model.save(tmp_path / "full.mv", training_data=True)
    for copy in (model, mv.load(tmp_path / "full.mv")):
        copy.save(tmp_path / "model.mv")
        assert b"Smith" not in content(tmp_path / "model.mv")
        assert "Dropped" in str(mv.load(tmp_path / "model.mv"))


def test_the_warnings_of_a_format_1_file_lose_their_samples(tmp_path):
    old = FOLDER / "format1" / "gaps_with_data.mv"
    assert b"('p00', 'p01')" in content(old)
    mv.load(old).save(tmp_path / "model.mv")
    assert b"p00" not in content(tmp_path / "model.mv")


def huge_array():
    header, fields = io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": (10**11,)}
    np.lib.format.write_array_header_1_0(header, fields)
    return header.getvalue()


def deep():
    value = None
    for _ in range(100):
        value = {"type": "list", "parts": [value]}
    return json.dumps({"format": "multiview model", "version": 2, "model": value})


@pytest.mark.parametrize(
    ("member", "make", "message"),
    [
        ("0.npy", huge_array, "shorter than its shape"),
        ("model.json", lambda: b" " * 10**8, "would expand to 95 MiB"),
        ("model.json", deep, "nested more than 64"),
        ("model.json", lambda: "[" * 10**5, "damaged"),
    ],
)
def test_a_file_beyond_the_limits_is_refused(member, make, message, tmp_path):
    with (
        zipfile.ZipFile(FOLDER / "format2" / "linear.mv") as old,
        zipfile.ZipFile(tmp_path / "bad.mv", "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, make() if name == member else old.read(name))
    with pytest.raises(mv.InputError, match=message):
        mv.load(tmp_path / "bad.mv")
