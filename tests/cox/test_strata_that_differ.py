"""Moving all the features of a stratum by a constant changes no partial likelihood."""

import numpy as np
import pandas as pd
import pytest

import multiview as mv

pytestmark = pytest.mark.filterwarnings("ignore:.*as much overall")
N = 160
EFFECTS = [1.2, -1.0, 0.9]


def study(size, p, shift, seed=0):
    rng, strata = np.random.default_rng(seed), np.arange(N) // size
    X, levels = rng.normal(size=(N, p)), rng.normal(size=(N // size, p))
    y = mv.survival(rng.exponential(np.exp(-X[:, :3] @ EFFECTS)), rng.random(N) < 0.9)
    return X + shift * levels[strata], y, strata


@pytest.mark.parametrize("size", [2, 40])
@pytest.mark.parametrize("options", [{}, {"tuning": "cv"}, {"tuning": "cv", "scoring": "c_index"}])
@pytest.mark.slow
def test_the_tuned_ridge_is_the_same(size, options):
    ridge, coefs = mv.CoxRidge(standardize=False, **options), []
    for shift in (0, 20):
        X, y, strata = study(size, 10, shift)
        coefs.append(ridge.fit(X, y, strata=strata).coef_.to_numpy())
    assert coefs[1] == pytest.approx(coefs[0], abs=1e-3)


@pytest.mark.parametrize("argument", ["strata", "cohorts"])
@pytest.mark.slow
def test_large_effects_are_found_at_their_size(argument):
    X, y, strata = study(40, 200, 30)
    model = mv.Adaptive(mv.CoxRidge()).fit(X, y, **{argument: strata})
    assert np.flatnonzero(model.inclusion_ > 0.9).tolist() == [0, 1, 2]
    assert model.coef_.to_numpy()[:3] == pytest.approx(EFFECTS, abs=0.35)


def test_a_signature_keeps_the_features_that_matter_within_strata():
    X, y, strata = study(40, 200, 30)
    model = mv.Signature(mv.Adaptive(mv.CoxRidge()), size=3).fit(X, y, strata=strata)
    assert model.coef_.to_numpy()[:3] == pytest.approx(EFFECTS, abs=0.35)


def test_an_ensemble_does_not_give_up_a_right_model_for_the_forest():
    X, y, strata = study(40, 10, 30)
    assert mv.Ensemble(mv.CoxRidge()).fit(X, y, strata=strata).weights_["forest"] < 0.2


def test_an_ensemble_has_each_stratum_at_its_level():
    X, y, strata = study(40, 30, 30)
    model = mv.Ensemble(mv.CoxRidge()).fit(X, y, strata=strata)
    survival = model.predict_survival(X, [0.7], strata=strata).iloc[:, 0]
    observed = pd.Series(y["time"] > 0.7).groupby(strata).mean()
    assert survival.groupby(strata).mean().to_numpy() == pytest.approx(observed, abs=0.1)


@pytest.mark.slow
def test_noise_in_pairs_among_lone_samples_shows_no_effect():
    rng, pairs = np.random.default_rng(2), np.arange(120) // 2
    X = rng.normal(size=(120, 60)) + 10 * rng.normal(size=(60, 60))[pairs]
    risk = np.exp(rng.normal(size=60))[pairs]
    time, end = rng.exponential(size=120) / risk, rng.exponential(3, 120)
    strata = np.where(pairs < 20, pairs, 100 + np.arange(120))
    y = mv.survival(np.minimum(time, end), time < end)
    assert mv.Adaptive(mv.CoxRidge()).fit(X, y, strata=strata).inclusion_.max() < 0.5


@pytest.mark.parametrize("argument", ["strata", "cohorts"])
def test_a_few_features_that_differ_are_named(argument):
    X, y, strata = study(40, 40, 0)
    X = pd.DataFrame(X).add_prefix("g").assign(sex=np.resize(["f", "m"], N))
    X["g1"] += 10 * strata
    with pytest.warns(mv.MultiviewWarning, match=f"overall as within {argument}: 'g1'. "):
        mv.CoxRidge().fit(X, y, **{argument: strata})


@pytest.mark.parametrize("rule", ["mean", "impute"])
def test_filling_across_cohorts_is_warned_of_and_the_remedy_works(rule):
    X, y, cohorts = study(40, 3, 3)
    X[::5] = np.nan
    ridge = mv.CoxRidge(unpenalized=["x"], missing=rule)
    with pytest.warns(mv.MultiviewWarning, match="filled without regard to the cohorts"):
        ridge.fit({"x": X}, y, cohorts=cohorts)
    ridge.set_params(transforms={"x": "within_cohort"}).fit({"x": X}, y, cohorts=cohorts)
    assert ridge.coef_.abs().min() > 0.5


def test_many_responses_get_the_warning_too():
    X, _, cohorts = study(40, 3, 3)
    Y = pd.DataFrame(X[:, :2] + np.random.default_rng(1).normal(size=(N, 2)))
    X[::5] = np.nan
    with pytest.warns(mv.MultiviewWarning, match="filled without regard to the cohorts"):
        mv.MultiResponse(mv.LinearRidge(missing="mean")).fit(X, Y, cohorts=cohorts)


def test_a_category_with_gaps_gets_it_unless_the_odd_stratum_has_no_weight():
    rng, (_, y, strata) = np.random.default_rng(1), study(80, 3, 0)
    smokes = pd.Series(np.where(rng.random(N) < 0.1 + 0.8 * strata, "yes", "no"), name="smokes")
    X, ridge = smokes.mask(rng.random(N) < 0.3).to_frame(), mv.CoxRidge(missing="mean")
    with pytest.warns(mv.MultiviewWarning, match="differ between the strata: 'smokes'. "):
        ridge.fit(X, y, strata=strata)
    ridge.set_params(transforms={"x": []}).fit(X, y, strata=strata)
    ridge.set_params(transforms=None).fit(X, y, strata=strata, sample_weight=1.0 * strata)
