"""``model.check``, which every prediction runs."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from saved_models import FOLDER, blocks

import multiview as mv


def patients(n, seed):
    rng, loadings = np.random.default_rng(seed), np.random.default_rng(0).normal(size=(3, 400))
    rna = 8 + loadings[0] + rng.normal(size=(n, 2)) @ loadings[1:] / 2 + rng.standard_t(4, (n, 400))
    clinical = {
        "age": rng.normal(60, 10, n),
        "height": rng.normal(170, 9, n),
        "crp": rng.lognormal(1, 1, n),
        "male": rng.integers(2, size=n),
    }
    X = {"clinical": pd.DataFrame(clinical), "rna": pd.DataFrame(rna)}
    return X, X["clinical"]["age"] / 20 + rna[:, :40].mean(axis=1) + rng.normal(size=n) / 2


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("check") / "model.mv"
    mv.LinearRidge(unpenalized="clinical").fit(*patients(150, 1)).save(path)
    return mv.load(path)


def column(name, change):
    return lambda X: X | {"clinical": X["clinical"].assign(**{name: change(X["clinical"][name])})}


SHIFTS = {
    "unlogged": ("rna", 1, lambda X: X | {"rna": 2 ** X["rna"]}),
    "natural logarithm": ("rna", 1, lambda X: X | {"rna": X["rna"] * np.log(2)}),
    "z-scores": ("rna", 1, lambda X: X | {"rna": X["rna"] - 8}),
    "platform": ("rna", 60, lambda X: X | {"rna": X["rna"] + np.cos(np.arange(400)) * 1.8}),
    "months": ("clinical", 1, column("age", lambda age: 12 * age)),
    "metres": ("clinical", 1, column("height", lambda height: height / 100)),
    "mg/dL": ("clinical", 60, column("crp", lambda crp: crp / 10)),
    "coded 1 and 2": ("clinical", 60, column("male", lambda male: male + 1)),
    "a code for missing": (
        "clinical",
        60,
        column("age", lambda age: age.mask(age.index == 7, 999)),
    ),
}


@pytest.mark.parametrize("name", SHIFTS)
def test_a_shift_is_named_with_its_block_its_effect_and_a_remedy(model, name):
    block, fewest, change = SHIFTS[name]
    for size in {fewest, 60}:
        X, y = patients(size, 2)
        message = f"Block '{block}' is unlike.*moves the.* linear predictor by.*Check"
        with pytest.warns(mv.MultiviewWarning, match=message):
            table = model.check(change(X))
        assert (table["status"] != "as in training").tolist() == (table.index == block).tolist()
        parts = model.contributions(change(X))
        with pytest.warns(mv.MultiviewWarning, match=message):
            model.predict(change(X))
        assert_allclose(table["predictor_shift"], parts.mean())
    with pytest.warns(mv.MultiviewWarning, match=message):
        assert mv.validate(model, change(X), y).warnings


@pytest.mark.parametrize("size", [1, 5, 30, 300])
@pytest.mark.slow
def test_patients_of_the_same_population_raise_no_alarm(model, size):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for seed in range(10, 110):
            model.predict(patients(size, seed)[0])
    assert len(caught) <= 1


def test_a_training_cohort_on_its_own_platform_is_no_shift():
    X, y = patients(150, 1)
    site = np.resize(["array", "sequencing"], 150)
    X["rna"] += 6.0 * (site == "array")[:, None]
    model = mv.LinearRidge().fit(X, y, cohorts=site)
    new = patients(60, 2)[0]
    assert (model.check(new, cohorts="sequencing")["status"] == "as in training").all()
    with pytest.warns(mv.MultiviewWarning, match="'rna' is unlike"):
        model.check(new | {"rna": 2 ** new["rna"]}, cohorts="sequencing")


def test_a_transform_that_removes_the_shift_silences_it_and_so_does_recalibration(model):
    (X, y), (new, truth) = patients(150, 1), patients(60, 2)
    new["rna"] = 3 * new["rna"] + 5
    for step in ("rank", "within_cohort"):
        robust = mv.LinearRidge(transforms={"rna": step}).fit(X, y)
        assert (robust.check(new)["status"] == "as in training").all()
    assert (mv.recalibrate(model, new, truth).check(new)["status"] == "as in training").all()


@pytest.mark.parametrize(
    "file",
    ["format1/linear", "format1/sparse", "format2/linear", "format2/adaptive", "format2/causes"],
)
def test_older_files_are_checked_as_far_as_they_allow(file):
    model, X = mv.load(FOLDER / f"{file}.mv"), blocks()[0]
    assert not model.check(X)["finding"].any()
    with pytest.warns(mv.MultiviewWarning, match="'rna' is unlike"):
        model.check(X | {"rna": X["rna"] + [90, 0, 0, 0, 0]})


def test_an_older_file_knows_the_range_of_its_spline():
    model, X = mv.load(FOLDER / "format2" / "formula.mv"), blocks()[0]
    with pytest.warns(mv.MultiviewWarning, match="'age'.*spline is extrapolated"):
        model.predict(
            {k: v[:1] for k, v in (X | {"clinical": X["clinical"].assign(age=25)}).items()}
        )


@pytest.mark.parametrize("step", ["winsorize", "normal_scores"])
def test_a_step_that_clips_does_not_hide_another_unit(step):
    model = mv.LinearRidge(transforms={"clinical": step}).fit(*patients(150, 1))
    with pytest.warns(mv.MultiviewWarning, match="'age' reaches"):
        model.predict(SHIFTS["months"][2](patients(1, 2)[0]))


def test_tied_values_within_a_new_cohort_and_related_patients_raise_no_alarm():
    rng = np.random.default_rng(0)
    binary = rng.binomial(1, 0.2, (400, 10))
    model = mv.LinearRidge(transforms={"x": "within_cohort"}).fit(
        binary[:200], rng.normal(size=200)
    )
    assert not model.check(binary[200:])["finding"].any()
    patient = np.arange(600) // 10
    values = rng.normal(size=(60, 10))[patient] + rng.normal(size=(600, 10)) / 10
    model = mv.LinearRidge().fit(values[:300], values[:300, 0], groups=patient[:300])
    assert not any(model.check(three)["finding"].any() for three in np.split(values[300:], 10))


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("grade", lambda grade: grade - 1),
        ("hormon", lambda hormon: hormon + 1),
        ("pgr", lambda pgr: pgr / 1000),
        ("nodes", lambda nodes: nodes.mask(np.arange(len(nodes)) == 5, 999)),
    ],
)
def test_another_coding_of_a_tied_or_skewed_covariate_is_named(name, change):
    breast = mv.datasets.load_breast()
    X = breast.views["clinical"].select_dtypes("number").astype(float)
    X = X.sample(900, random_state=0)
    model = mv.CoxRidge(penalties=5).fit(
        X[:600], breast.outcomes.loc[X.index[:600], ["time", "event"]]
    )
    assert model.check(X[600:])["status"].item() == "as in training"
    with pytest.warns(mv.MultiviewWarning, match=name):
        model.check(X[600:].assign(**{name: change(X[600:][name])}))


def test_percentages_are_told_from_sparse_shares_under_a_logarithm():
    rng = np.random.default_rng(0)
    is_present = rng.random((220, 300)) < rng.uniform(0.02, 0.15, (220, 1))
    amounts = is_present * rng.lognormal(0, 2, (220, 300))
    shares = amounts / amounts.sum(axis=1, keepdims=True)
    model = mv.LinearRidge(transforms={"x": "log"}).fit(shares[:200], rng.normal(size=200))
    assert model.check(shares[200:])["status"].item() == "as in training"
    with pytest.warns(mv.MultiviewWarning, match="unlike the training data"):
        model.check(100 * shares[200:])


@pytest.mark.parametrize(("name", "code", "rows"), [("age", -9, [3]), ("crp", 99, [3, 4, 5])])
def test_a_code_for_missing_near_the_training_range_is_named(model, name, code, rows):
    X, _ = patients(60, 2)
    with pytest.warns(mv.MultiviewWarning, match=f"'{name}' reaches {code},"):
        model.check(column(name, lambda values: values.mask(values.index.isin(rows), code))(X))


def test_recalibration_on_a_few_alike_patients_leaves_usual_predictions_plausible():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 5))
    y = X.sum(axis=1) + rng.normal(size=400) / 10
    alike = np.argsort(np.abs(y))[:12]
    local = mv.recalibrate(mv.LinearRidge().fit(X, y), X[alike], y[alike])
    assert local.check(X[[y.argmax()]])["status"].item() == "as in training"


def test_a_covariate_that_was_constant_at_recalibration_is_still_checked(model):
    X, y = patients(40, 2)
    local = mv.recalibrate(model, column("male", lambda male: 0 * male)(X), y)
    X, _ = patients(1, 3)
    with pytest.warns(mv.MultiviewWarning, match="'male' reaches 9,"):
        local.check(column("male", lambda male: 0 * male + 9)(X))
