"""Tables of other libraries, single patients, and labels that need a rule to match."""

import subprocess
import sys

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
import xarray
from cases import CASES
from numpy.testing import assert_allclose
from sklearn.feature_selection import RFE

import multiview as mv

CONVERTERS = {
    "polars": lambda table: polars.from_pandas(table.reset_index()),
    "arrow": pyarrow.Table.from_pandas,
    "dask": lambda table: dd.from_pandas(table, 2, sort=False),
    "xarray": xarray.DataArray,
    "lazy xarray": lambda table: xarray.DataArray(table).chunk(10),
    "lazy polars": lambda table: polars.from_pandas(table.reset_index()).lazy(),
}


@pytest.mark.parametrize("convert", CONVERTERS.values(), ids=CONVERTERS)
def test_rows_and_columns_are_matched_by_name(convert):
    X, y = CASES["linear"].data()
    expected = mv.LinearRidge().fit(X, y)
    turned = X | {"a": convert(X["a"].iloc[::-1, ::-1])}
    model = mv.LinearRidge().fit(turned, convert(y.to_frame()[::-1]))
    assert_allclose(model.coef_[expected.coef_.index], expected.coef_, atol=1e-7)
    assert_allclose(expected.predict(turned)[y.index], expected.predict(X))


def test_a_frame_without_row_labels_is_matched_by_position_and_by_column_name():
    X, y = CASES["efron"].data()
    model = mv.CoxRidge().fit(polars.from_pandas(X["a"]), polars.from_pandas(y))
    expected = mv.CoxRidge().fit(X["a"], y).predict(X["a"])
    assert_allclose(model.predict(polars.from_pandas(X["a"].iloc[:, ::-1])), expected, atol=1e-7)


def test_an_unknown_labelled_type_is_refused():
    class Sheet:
        columns = ("a", "b")

        def __array__(self):
            return np.eye(2)

    with pytest.raises(mv.InputError, match="Sheet, whose labels"):
        mv.LinearRidge().fit(Sheet(), [1.0, 2.0])


def test_one_patient_as_a_series_or_by_label(case):
    X, y = case.data()
    X["z"]["site"] = np.tile(["p", "q", "r"], 15)
    model = case.model(9.0).fit(X, y)
    expected = model.linear_predictor(X).loc[["s07"]]
    rows = {name: block.loc["s07"] for name, block in X.items()}
    for one in (rows, pd.concat(X, axis=1).loc["s07"], mv.Views(X).loc["s07"]):
        found = model.linear_predictor(one)
        assert found.index.tolist() == ["s07"]
        assert_allclose(found, expected)
    assert mv.Views(X).loc[["s09", "s02"]].samples.tolist() == ["s09", "s02"]


def test_tcga_barcodes_are_cut_to_the_patient_s_tumour():
    codes = ["AA.0001.11A", "AA.0001.06A", "AA.0001.01A", "AA.0002.06A", "AA.0003.10B"]
    rna = pd.DataFrame({"g": np.arange(5.0)}, [f"TCGA.{code}" for code in codes])
    with pytest.warns(mv.MultiviewWarning, match="3 normal or secondary"):
        found = mv.relabel(mv.Views({"rna": rna}), "tcga")
    assert found["rna"]["g"].to_dict() == {"TCGA-AA-0001": 2, "TCGA-AA-0002": 3}
    with pytest.raises(mv.InputError, match="duplicates="):
        mv.relabel(rna, 12)
    with pytest.warns(mv.MultiviewWarning, match="took the mean"):
        assert mv.relabel(rna, 12, duplicates="mean")["g"].tolist() == [1, 3, 4]


def test_scikit_learn_selects_the_columns_of_a_multinomial_model():
    data = mv.datasets.simulate("multinomial", 300, {"a": 12}, signal={"a": 2}, informative=1)
    true = data.coef.any(axis=1).to_numpy()
    selector = RFE(
        mv.LogisticRidge(5.0),
        n_features_to_select=true.sum(),
        importance_getter="feature_importances_",
    )
    assert (
        selector.fit(data.views["a"] * np.geomspace(1, 1e4, 12), data.y).support_.tolist()
        == true.tolist()
    )


@pytest.mark.slow
def test_polars_needs_no_pyarrow():
    code = """
import sys; sys.modules["pyarrow"] = None
import multiview as mv, polars as pl
stage = pl.Series(["II", "I", "II", "I", None, "I"], dtype=pl.Enum(["II", "I"]))
X = pl.DataFrame({"id": list("abcdef"), "age": [5, 3, None, 9, 4, 1], "stage": stage})
model = mv.LinearRidge(1.0, missing="mean").fit(X, pl.Series([1.0, 2, 3, 4, 5, 7]))
print(model.coef_["x"].index.tolist(), model.predict(X).index.tolist()[:2])
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "['age', 'stage=I'] ['a', 'b']"
