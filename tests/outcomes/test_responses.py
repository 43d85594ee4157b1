"""Responses as users bring them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from subjects import BLOCKWISE, SUBJECTS

import multiview as mv


def subjects(*names):
    return pytest.mark.parametrize("subject", [SUBJECTS[name] for name in names], ids=names)


survival = subjects("efron", "normal-gamma")
classes = subjects("logistic", "multinomial", "probit", "ep", "continuation", "cumulative")


@survival
@pytest.mark.slow
def test_events_as_numbers_booleans_or_a_structured_array(subject):
    X, y = subject.data()
    model = subject.fit(X, y)
    assert f"{y['event'].sum()} events" in str(model)
    structured = np.rec.fromarrays([y["event"] > 0, y["time"]], names=["dead", "days"])
    for other in (y.astype({"event": bool}), y.astype("Int64"), structured):
        assert_allclose(subject.fit(X, other).coef_, model.coef_)


@survival
@pytest.mark.parametrize("codes", [(1, 2), ("alive", "dead")])
def test_other_event_codes_need_event_value(subject, codes):
    X, y = subject.data()
    coded = y["event"].map(dict(enumerate(codes)))
    with pytest.raises(mv.InputError, match="event_value"):
        subject.fit(X, y.assign(event=coded))
    assert_allclose(mv.survival(y["time"], coded[::-1], event_value=codes[1]), y)


@survival
def test_times_of_zero_and_ties_are_accepted_and_negative_ones_are_not(subject):
    X, y = subject.data()
    assert y["time"].min() == 0
    assert np.isfinite(subject.fit(X, y).predict_survival(X, [0, 5])).all(axis=None)
    with pytest.raises(mv.InputError, match="negative at"):
        subject.fit(X, y.assign(time=y["time"] - 1))


@pytest.mark.parametrize("subject", SUBJECTS.values(), ids=SUBJECTS)
def test_a_response_that_does_not_vary(subject):
    X, y = subject.data()
    with pytest.raises(mv.InputError, match="no events|only one class|is constant"):
        subject.fit(X, y * 0)


@subjects("efron", "logistic", "probit")
@pytest.mark.parametrize("tuning", ["cv", "loo", "ml"])
def test_fewer_events_or_cases_than_folds(subject, tuning):
    X, y = subject.data()
    few = (np.arange(40) % 13 == 1) * 1
    y = y.assign(event=few) if y.ndim == 2 else pd.Series(few, y.index)
    assert np.isfinite(subject.predict(subject.fit(X, y, cv=10, tuning=tuning), X)).all(axis=None)


@subjects("multinomial", "continuation", "cumulative")
def test_a_class_absent_from_a_fold(subject):
    X, y = subject.data()
    y = y.replace({1: 0}).mask(y.index == "s05", 1)
    with pytest.warns(mv.MultiviewWarning, match="whole class.*'s05'"):
        chances = subject.fit(X, y, tuning="cv").predict_proba(X)
    assert chances.columns.tolist() == [0, 1, 2]
    assert_allclose(chances.sum(axis=1), 1)


@pytest.mark.parametrize("tuning", ["cv", "ml"])
@pytest.mark.parametrize("partly", [True, False], ids=["quasi", "complete"])
@subjects(
    "logistic", "multinomial", "probit", "continuation", "cumulative", "efron", "normal-gamma"
)
def test_an_unpenalized_covariate_that_separates(subject, partly, tuning):
    X, y = subject.data()
    truth = -y["time"] if y.ndim == 2 else y
    marker = (y["event"] == 0) if y.ndim == 2 else (y == y.max()) & (np.arange(40) % 2 == 0)
    X["z"] = pd.DataFrame({"age": X["b"]["f5"] ** 2, "leak": marker if partly else truth})
    with pytest.warns(mv.MultiviewWarning) as caught:
        model = subject.fit(X, y, unpenalized=["z"], tuning=tuning)
    assert "'z: leak' separates" in str(caught[0].message)
    assert "age" not in str(caught[0].message)
    assert np.abs(subject.predict(model, X)).max(axis=None) < 100


def test_a_level_with_only_zero_counts_separates():
    X, y = BLOCKWISE["poisson"].data()
    with pytest.warns(mv.MultiviewWarning, match="'z: zero' separates"):
        model = mv.PoissonRidge(unpenalized="z").fit(X | {"z": (y == 0).rename("zero")}, y)
    assert np.isfinite(model.coef_).all()


@classes
def test_class_labels_of_any_type_come_back(subject):
    X, y = subject.data()
    words = y.map({0: "x", 1: "y", 2: "z"}).astype(pd.CategoricalDtype(list("xyzw"), ordered=True))
    expected = subject.fit(X, y).predict(X).map({0: "x", 1: "y", 2: "z"})
    assert subject.fit(X, words).predict(X).tolist() == expected.tolist()


def test_an_unknown_status_is_missing_and_other_spellings_are_the_event():
    status = ["Dead", "Alive", " dead", "[Not Available]", "Unknown"]
    y = mv.survival([1, 2, 3, 4, "[Not Available]"], status, event_value="Dead")
    assert_allclose(y["event"], [1, 0, 1, np.nan, np.nan])
    assert np.isnan(y["time"][4])
    with pytest.warns(mv.MultiviewWarning, match="'Alive', 'Lost' are all taken as censored"):
        mv.survival([1, 2, 3], ["Dead", "Alive", "Lost"], event_value="Dead")
