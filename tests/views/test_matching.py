"""Tables and labels as users bring them, for every estimator."""

import copy

import anndata
import mudata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from subjects import BLOCKWISE, SUBJECTS

import multiview as mv
from multiview import memory

pytestmark = pytest.mark.filterwarnings("ignore:The chains mix poorly")
every = pytest.mark.parametrize("subject", SUBJECTS.values(), ids=SUBJECTS)
# The surrogate model has one table of measurements, with no blocks or covariates.
blockwise = pytest.mark.parametrize("subject", BLOCKWISE.values(), ids=BLOCKWISE)


def same_fit(subject, first, second, y, atol=1e-6, **options):
    expected = subject.predict(subject.fit(first, y, **options), first)
    found = subject.predict(subject.fit(second, y, **options), second)
    assert_allclose(found, expected, atol=atol)


@every
def test_rows_in_different_orders_give_the_same_tuned_fit(subject):
    X, y = subject.data()
    shuffled = {name: X[name].sample(frac=1, random_state=i) for i, name in enumerate(X)}
    expected = subject.predict(subject.fit(X, y), X)
    found = subject.predict(subject.fit(shuffled, y[::-1]), shuffled)
    assert_allclose(found.loc[expected.index], expected, atol=1e-6)


@every
def test_absent_samples(subject):
    X, y = subject.data()
    X["b"], y = X["b"].drop(["s03", "s04"]), y.drop("s07")
    with pytest.raises(mv.InputError, match=r"2 absent from block .*'s03'.*1 without.*missing="):
        subject.fit(X, y)
    with pytest.warns(mv.MultiviewWarning, match="Dropped 3 of 40"):
        assert subject.fit(X, y, missing="drop").n_samples_ == 37
    with pytest.warns(mv.MultiviewWarning, match="Dropped 1 of 40"):
        assert subject.fit(X, y, missing="mean").n_samples_ == 39


@every
@pytest.mark.parametrize(
    ("ours", "theirs", "cause"),
    [
        (int, str, "one is text and one a number"),
        ("TCGA-OR-{:04}".format, "TCGA.OR.{:04}".format, "punctuation"),
        ("TCGA-OR-{:04}".format, "TCGA-OR-{:04}-01A".format, r"longer barcode.*\[:12\]"),
        ("patient {}".format, int, "default index"),
    ],
)
def test_no_labels_in_common(subject, ours, theirs, cause):
    X, y = subject.data()
    labels, other = ([spell(i) for i in range(40)] for spell in (ours, theirs))
    X = {"a": X["a"].set_axis(labels), "b": X["b"].set_axis(other)}
    with pytest.raises(mv.InputError, match=cause) as error:
        subject.fit(X, y.set_axis(labels), missing="mean")
    assert repr(labels[0]) in str(error.value)
    assert repr(other[0]) in str(error.value)


@every
def test_features_in_rows(subject):
    X, y = subject.data()
    with pytest.raises(mv.InputError, match="transpose"):
        subject.fit(X | {"b": X["b"].T}, y)


@every
def test_duplicate_labels(subject):
    X, y = subject.data()
    with pytest.raises(mv.InputError, match="duplicate sample labels: 's02'"):
        subject.fit(X | {"b": X["b"].rename({"s01": "s02"})}, y)
    with pytest.raises(mv.InputError, match="duplicate feature labels: 'f2'"):
        subject.fit(X | {"b": X["b"].rename(columns={"f1": "f2"})}, y)
    with pytest.raises(mv.InputError, match="y has duplicate sample labels: 's02'"):
        subject.fit(X, y.rename({"s01": "s02"}))


@every
def test_new_data_is_matched_by_name(subject):
    X, y = subject.data()
    model = subject.fit(X, y)
    expected = subject.predict(model, X)
    new = {"b": X["b"].iloc[:, ::-1].assign(note="text"), "extra": X["a"].T, "a": X["a"]}
    assert_allclose(subject.predict(model, new), expected)
    one = subject.predict(model, {name: block.iloc[[5]] for name, block in X.items()})
    assert_allclose(one, expected.loc[["s05"]])


@every
def test_features_absent_from_new_data(subject):
    X, y = subject.data()
    model = subject.fit(X, y, missing="mean")
    block, gone = model.selected_[0] if hasattr(model, "selected_") else ("b", "f1")
    new = X | {block: X[block].drop(columns=gone)}
    with pytest.warns(mv.MultiviewWarning, match=f"'{gone}'.*training means"):
        filled = subject.predict(model, new)
    by_hand = X | {block: X[block].assign(**{gone: X[block][gone].mean()})}
    assert_allclose(filled, subject.predict(model, by_hand), atol=1e-12)
    with pytest.raises(mv.InputError, match=f"lacks 1 .*'{gone}'"):
        subject.predict(subject.fit(X, y), new)


@blockwise
@pytest.mark.parametrize(
    "option",
    [
        {"unpenalized": ["rnaseg"]},
        {"penalties": {"rnaseg": 1}},
        {"prefer": ["rnaseg"]},
        {"pairs": [("a", "rnaseg")]},
        {"kernels": {"rnaseg": "gaussian"}},
        {"standardize": {"rnaseg": False}},
    ],
    ids=lambda option: next(iter(option)),
)
def test_a_misspelt_block_gets_the_nearest_name(subject, option):
    X, y = subject.data()
    if "penalties" in option and isinstance(subject.model(), mv.NormalGamma):
        message = "cannot use penalties="
    else:
        message = "Did you mean 'rnaseq'"
    with pytest.raises(mv.InputError, match=message):
        subject.fit({"a": X["a"], "rnaseq": X["b"]}, y, **option)


@blockwise
def test_text_categorical_and_boolean_covariates(subject):
    X, y = subject.data(n=90)
    site, grade = np.array(["b", "a", "c"] * 30), np.array(["low"] * 45 + ["high"] * 45)
    smoker = np.arange(90) % 4 == 0
    given = {
        "site": site,
        "grade": pd.Categorical(grade, ["unused", "low", "high"]),
        "smoker": smoker,
    }
    coded = {
        "site=b": site == "b",
        "site=c": site == "c",
        "grade=high": grade == "high",
        "smoker": smoker,
    }
    given, coded = (X | {"z": pd.DataFrame(z, y.index)} for z in (given, coded))
    same_fit(subject, coded, given, y, unpenalized=["z"])
    model = subject.fit(given, y, unpenalized=["z"])
    assert model.coef_.loc["z"].index.tolist() == coded["z"].columns.tolist()
    one = {name: block.iloc[[2]] for name, block in given.items()}
    assert_allclose(subject.predict(model, one), subject.predict(model, given).iloc[[2]])
    with pytest.raises(mv.InputError, match="'site'.*unseen level.*'d'"):
        subject.predict(model, one | {"z": one["z"].assign(site="d")})


@every
@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([f"id{i}" for i in range(40)], "identifiers"),
        ([*range(39), "<5"], "'<5'"),
        ([f"{i},5" for i in range(40)], "stored as text"),
        (pd.date_range("2020", periods=40), "dates to days"),
    ],
)
def test_columns_that_are_no_covariates(subject, column, message):
    X, y = subject.data()
    with pytest.raises(mv.InputError, match=f"'f3'.*{message}"):
        subject.fit(X | {"b": X["b"].assign(f3=column)}, y)


@every
@pytest.mark.parametrize("kind", ["Float64", "Int16", "float32", "int8", "int8[pyarrow]", object])
def test_every_numeric_type_is_read_as_float64(subject, kind):
    X, y = subject.data()
    X = {name: (8 * block).round().clip(-127, 127) for name, block in X.items()}
    same_fit(subject, X, {name: block.astype(kind) for name, block in X.items()}, y, atol=1e-9)


@every
def test_read_only_arrays_work_and_nothing_is_changed(subject):
    X, y = subject.data()
    X["b"].iloc[2, 3] = np.nan
    arrays = {name: block.to_numpy().copy() for name, block in X.items()}
    for array in arrays.values():
        array.flags.writeable = False
    before = copy.deepcopy((X, y))
    same_fit(subject, X, arrays, y, missing="mean")
    pd.testing.assert_frame_equal(
        pd.concat([*X.values(), y], axis=1), pd.concat([*before[0].values(), before[1]], axis=1)
    )


@blockwise
def test_constants_get_a_coefficient_of_zero(subject):
    X, y = subject.data()
    flat = pd.DataFrame({"u": 14.62, "v": 0.0}, y.index)
    padded = X | {"b": X["b"].assign(f99=14.62), "flat": flat, "z": flat}
    with pytest.warns(mv.MultiviewWarning, match="'z: u' is constant; 'z: v' is constant"):
        model = subject.fit(padded, y, unpenalized=["z"])
    assert not subject.coef(model, "f99").any()
    assert not model.coef_.loc[["flat", "z"]].to_numpy().any()
    assert model.summary().notna().all(axis=None)
    assert np.isfinite(subject.predict(model, padded)).all(axis=None)


@every
def test_nan_and_infinity(subject):
    X, y = subject.data()
    filled = copy.deepcopy(X)
    X["b"] = X["b"].astype("Float64")
    X["b"].iloc[4, 2] = pd.NA
    filled["b"].iloc[4, 2] = X["b"]["f2"].mean()
    with pytest.raises(mv.InputError, match="NaN at sample 's04', feature 'f2'.*missing="):
        subject.fit(X, y)
    if subject in BLOCKWISE.values():  # the surrogate model imputes the cell instead
        same_fit(subject, filled, X, y, missing="mean", standardize=False)
    with pytest.warns(mv.MultiviewWarning, match="Dropped 1 of 40.*'s04'"):
        model = subject.fit(X, y, missing="drop")
    new = X | {"a": X["a"].drop("s04").reindex(y.index)}
    with pytest.warns(mv.MultiviewWarning, match="Dropped 1 of 40.*'s04'"):
        assert "s04" not in subject.predict(model, new).index
    filled["b"].iloc[4, 2] = -np.inf
    with pytest.raises(mv.InputError, match="infinity at sample 's04', feature 'f2'"):
        subject.fit(filled, y, missing="mean")


@every
def test_extreme_origins_and_scales(subject):
    X, y = subject.data()
    X = {name: (block * 1024).round() / 1024 for name, block in X.items()}  # exact at 1e9
    same_fit(subject, X, {"a": X["a"] * 1e-6, "b": X["b"] * 1e6}, y, atol=1e-4)
    same_fit(subject, X, {"a": X["a"] + 1e9, "b": X["b"] - 1e9}, y, atol=1e-4)


def test_large_values_used_as_given_warn_where_digits_are_lost():
    X, y = BLOCKWISE["efron"].data()
    with pytest.warns(mv.MultiviewWarning, match="far from 0"):
        mv.CoxRidge(1e9, standardize=False).fit(X | {"b": X["b"] + 1e6}, y)


@blockwise
def test_unpenalized_columns_that_cannot_be_estimated(subject):
    X, y = subject.data()
    z = X["a"][["f0", "f1", "f2"]].assign(total=lambda z: z["f0"] + z["f2"])
    with pytest.warns(mv.MultiviewWarning, match="'z: total' is collinear with 'z: f0', 'z: f2'"):
        model = subject.fit(X | {"z": z}, y, unpenalized=["z"])
    without = subject.fit(X | {"z": z.drop(columns="total")}, y, unpenalized=["z"])
    assert_allclose(model.coef_.drop(("z", "total")), without.coef_, atol=1e-5)
    with pytest.raises(mv.InputError, match="'z' have 48 columns for 40 samples"):
        subject.fit(X | {"z": np.tile(z, 12)}, y, unpenalized=["z"])


@blockwise
def test_anndata_and_mudata(subject):
    X, y = subject.data()
    annotated = {"a": anndata.AnnData(X["a"]), "b": anndata.AnnData(X["b"][::-1])}
    annotated["b"].X = sparse.csr_matrix(annotated["b"].X)
    same_fit(subject, X, annotated, y)
    with mudata.set_options(pull_on_update=False), pytest.warns(UserWarning, match="var_names"):
        container = mudata.MuData(annotated)
    same_fit(subject, X, container, y)


@every
def test_an_interrupt_leaves_the_estimator_as_it_was(subject, monkeypatch):
    X, y = subject.data()
    model = subject.fit(X, y)
    before, state = subject.predict(model, X), dict(vars(model))

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(subject, "model", lambda: model)
        patch.setattr("multiview.results.fitted.FittedModel.of", interrupt)
        patch.setattr("multiview.surrogate.learner.diagnose", interrupt)
        with pytest.raises(KeyboardInterrupt):
            subject.fit({name: block[5:] for name, block in X.items()}, y[5:])
    assert vars(model).keys() == state.keys()
    assert_allclose(subject.predict(model, X), before, rtol=0)


@blockwise
def test_a_fit_too_large_for_memory_is_refused_at_once(subject, monkeypatch):
    monkeypatch.setattr(memory, "limit", lambda: 50_000)
    with pytest.raises(mv.InputError, match="GiB of memory for 8 matrices of 40 x 40"):
        subject.fit(*subject.data())


def test_inputs_without_labels_need_one_order_to_follow():
    X, y = BLOCKWISE["linear"].data()
    with pytest.raises(mv.InputError, match="y has no labels"):
        mv.LinearRidge().fit(X | {"b": X["b"][::-1]}, y.to_numpy())
    with pytest.raises(mv.InputError, match="sample_weight has no labels"):
        mv.LinearRidge().fit(X, y[::-1], sample_weight=np.arange(40))
    with pytest.raises(mv.InputError, match="'c' has no sample labels"):
        mv.LinearRidge().fit(X | {"b": X["b"][::-1], "c": np.ones((40, 2))}, y)
