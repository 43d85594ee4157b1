"""Saved models."""

import json
import pickle
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from saved_models import FOLDER, answers, blocks, findings, fit_all
from sklearn.base import clone
from sklearn.model_selection import RepeatedKFold

import multiview as mv
from multiview.results.result import SHARED
from multiview.storage.archive import VERSION

FILES = sorted(FOLDER.glob("*/*.mv"))
KINDS = sorted({path.stem for path in FILES})


@pytest.fixture(scope="module")
def models():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mv.MultiviewWarning)
        return fit_all()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.mv"


@pytest.mark.parametrize("file", FILES, ids=lambda file: f"{file.parent.name}-{file.stem}")
def test_files_of_every_release_open_whole(file):
    expected = json.loads((file.parent / "answers.json").read_text())[file.stem]
    model = mv.load(file)
    assert_allclose(answers(file.stem, model), expected, rtol=1e-8, atol=1e-10)
    assert type(model).__name__ in model._repr_html_()


@pytest.mark.parametrize("file", FILES, ids=lambda file: f"{file.parent.name}-{file.stem}")
def test_files_of_every_release_keep_what_their_wrappers_found(file):
    expected = json.loads((file.parent / "findings.json").read_text())[file.stem]
    assert findings(mv.load(file)) == expected


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def stored_fields(node):
    """Return each (class, attribute) that a manifest holds."""
    children = node.values() if isinstance(node, dict) else node if isinstance(node, list) else []
    own = (
        {(node["class"], key) for key in node["fields"]}
        if isinstance(node, dict) and "class" in node and "fields" in node
        else set()
    )
    return own.union(*map(stored_fields, children))


@pytest.mark.filterwarnings("ignore:The model is saved without a result")
@pytest.mark.parametrize("name", KINDS)
def test_a_round_trip_keeps_answers_labels_and_the_format(models, name, path):
    model = models[name]
    model.save(path, training_data=name.endswith("with_data"))
    for copy in (mv.load(path), pickle.loads(pickle.dumps(model))):
        assert_allclose(answers(name, copy), answers(name, model), rtol=1e-10, atol=1e-13)
        if hasattr(model, "coef_"):
            assert copy.coef_.index.tolist() == model.coef_.index.tolist()
        assert str(copy) == str(model) or model.result_.notes
        assert repr(clone(copy)) == repr(clone(model))
    mv.load(path).save(path, training_data=name.endswith("with_data"))
    now, then = (
        json.loads(members(p)["model.json"])
        for p in (path, FOLDER / f"format{VERSION}" / f"{name}.mv")
    )
    assert stored_fields(now) >= stored_fields(then), "the format changed: see docs/file-format.md"


@pytest.mark.filterwarnings("ignore:The model is saved without a result")
@pytest.mark.parametrize("name", [name for name in KINDS if name != "gram" and "data" not in name])
def test_by_default_no_patient_is_in_the_file(models, name, path):
    models[name].save(path)
    content = b"".join(members(path).values())
    X, y = blocks()
    assert b"p07" not in content
    for value in (X["rna"].iloc[7, 0], X["clinical"].iloc[7, 0], y.iloc[7]):
        assert np.float64(value).tobytes() not in content


def test_what_needs_training_rows_says_so(models, path):
    with pytest.raises(mv.InputError, match="training_data=True"):
        models["kernel_with_data"].save(path)
    models["linear"].save(path)
    with pytest.raises(mv.InputError, match="training_data=True"):
        mv.load(path).predict_interval(blocks()[0])


@pytest.mark.parametrize(
    "labels",
    [
        pd.Index([True, False]),
        pd.Index([1.0, 2.0]),
        pd.Index(["a", "é"], dtype="string"),
        pd.to_datetime(["2020-01-01", "2021-01-01"]),
        pd.IntervalIndex.from_breaks([0, 1, 2]),
        pd.Index([("a", 1), ("b", 2)], tupleize_cols=False),
    ],
    ids=lambda labels: str(labels.dtype),
)
def test_labels_keep_their_types(labels, path):
    X, y = blocks()
    x = X["rna"].iloc[:, :2].set_axis(labels, axis=1)
    model = mv.LinearRidge(cv=RepeatedKFold(n_splits=3, n_repeats=2, random_state=1)).fit(x, y)
    model.save(path, training_data=True)
    loaded = mv.load(path)
    pd.testing.assert_series_equal(loaded.coef_, model.coef_)
    assert_allclose(loaded.predict(x.iloc[:, ::-1]), model.predict(x))
    assert loaded.criterion() == pytest.approx(model.criterion())


def test_a_callable_is_refused_and_the_old_file_survives(models, path):
    models["linear"].save(path)
    before = path.read_bytes()
    model = mv.LinearRidge(1.0, scoring=lambda y, eta: 0.0).fit(*blocks())
    with pytest.raises(mv.InputError, match="Cannot save scoring: it is a function"):
        model.save(path)
    assert path.read_bytes() == before


def test_a_failed_write_leaves_the_old_file_and_no_other(models, path, monkeypatch):
    path.write_bytes(b"old")

    def full(*_, **__):
        raise OSError("No space left on device")

    monkeypatch.setattr(np, "save", full)
    with pytest.raises(OSError, match="No space"):
        models["cox"].save(path)
    assert [file.read_bytes() for file in path.parent.iterdir()] == [b"old"]


def rewrite(path, change):
    content = members(path)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in content.items():
            archive.writestr(name, change(data) if name == "model.json" else data)


def test_truncated_damaged_foreign_and_newer_files(models, path):
    models["cox"].save(path)
    whole = path.read_bytes()
    flipped = whole.replace(members(path)["1.npy"], members(path)["1.npy"][:-1] + b"\x01")
    for content, message in [
        (whole[: len(whole) // 2], "truncated"),
        (b"", "truncated"),
        (flipped, "damaged"),
        (pickle.dumps([1]), "not a multiview model"),
    ]:
        path.write_bytes(content)
        with pytest.raises(mv.InputError, match=message):
            mv.load(path)
    for old, new, message in [
        (f'"version": {VERSION}', '"version": 99', "newer release"),
        ('"CoxRidge", "fields"', '"os.system", "fields"', "damaged"),
    ]:
        path.write_bytes(whole)
        rewrite(path, lambda text, old=old, new=new: text.replace(old.encode(), new.encode()))
        with pytest.raises(mv.InputError, match=message):
            mv.load(path)


@pytest.mark.filterwarnings("ignore:The model is saved without a result")
def test_every_record_and_field_is_documented(models, path):
    manual = (FOLDER.parents[2] / "docs" / "file-format.md").read_text("utf-8")
    rows = {line.split("`")[1]: line for line in manual.splitlines() if line.startswith("| `")}
    for name, model in models.items():
        model.save(path, training_data=name.endswith("with_data"))
        for kind, field in stored_fields(json.loads(members(path)["model.json"])):
            if field not in (*SHARED, "options", "result"):
                assert f"`{field}`" in rows[kind], (kind, field)


@pytest.mark.parametrize("file", sorted(FOLDER.glob("format1/*.mv")), ids=lambda file: file.stem)
def test_an_old_file_can_be_saved_again(file, path):
    model = mv.load(file)
    model.save(path, training_data=file.stem.endswith("with_data"))
    assert_allclose(answers(file.stem, mv.load(path)), answers(file.stem, model), rtol=1e-10)


def test_an_option_that_a_file_lacks_gets_its_default(models, path):
    models["cox"].save(path)

    def without_ties(text):
        manifest = json.loads(text)
        keys, values = (part["parts"] for part in manifest["model"]["fields"]["options"]["parts"])
        del values[keys.index("ties")], keys[keys.index("ties")]
        return json.dumps(manifest)

    rewrite(path, without_ties)
    assert mv.load(path).ties == "efron"


def test_options_changed_after_the_fit_do_not_alter_the_result(path):
    X, y = blocks()
    scale = {"rna": True}
    model = mv.LinearRidge(standardize=scale, random_state=None).fit(X, y)
    before = str(model), model.criterion(), model.sparsify().coef_
    expected = answers("linear_with_data", model)
    scale["rna"] = False
    model.set_params(unpenalized=["clinical"], tuning="ml", missing="drop")
    model.save(path, training_data=True)
    for copy in (model, mv.load(path)):
        assert (str(copy), copy.criterion()) == (before[0], pytest.approx(before[1]))
        assert_allclose(copy.sparsify().coef_, before[2], atol=1e-12)
        assert_allclose(answers("linear_with_data", copy), expected, rtol=1e-8)


def test_a_score_that_was_reset_for_saving_is_not_replaced_in_silence(path):
    X, y = blocks()
    model = mv.LinearRidge(cv=3, scoring=lambda y, eta: -np.abs(y - eta).max()).fit(X, y)
    model.set_params(scoring=None).save(path, training_data=True)
    assert_allclose(mv.load(path).predict_interval(X), model.predict_interval(X))
    with pytest.raises(mv.InputError, match="could not hold"):
        mv.load(path).criterion()
