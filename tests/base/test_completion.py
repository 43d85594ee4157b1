"""Tab completion shows what the manual shows, and every released name still works."""

import inspect
import json
import re
from functools import reduce
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator

import multiview as mv
from multiview.base.numeric import NumericFamily
from multiview.base.ridge import RidgeEstimator
from multiview.linear.family import LinearFamily

ROOT = Path(__file__).parents[2]
MANUAL = "".join(
    page.read_text("utf-8") for page in ROOT.glob("docs/*.md") if page.stem != "architecture"
)
RELEASED = json.loads((ROOT / "tests" / "data" / "released_names.json").read_text())
CAUSES = mv.CompetingRisks(mv.Adaptive(mv.CoxRidge()))
MODELS = [
    *(mv.LinearRidge(), mv.LogisticRidge(), mv.ProbitRidge(), mv.OrdinalRidge(), mv.PoissonRidge()),
    *(mv.CoxRidge(), CAUSES, mv.Signature(CAUSES), mv.NormalGamma(mv.LogisticRidge())),
    *(mv.SparseLinearRidge(mv.LinearRidge()), mv.SurrogateRegression()),
    mv.Ensemble(mv.CoxRidge()),
]


def shown(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_an_estimator_shows_only_what_is_documented(model):
    documented = (
        MANUAL + inspect.getdoc(type(model)) + " ".join([*dir(BaseEstimator), *model.get_params()])
    )
    names = {name for name in shown(model) if not name.startswith("set_")}
    assert {name for name in names if not re.search(rf"\b{name}\b", documented)} == set()
    assert not shown(type(model)) & {"align", "learn", "keep", "around", "innermost", "family"}


def test_completion_follows_the_response_and_computes_nothing():
    X, y = mv.datasets.simulate("cox", 60, {"rna": 20})
    model = mv.Signature(mv.CoxRidge(), 2).fit(X, y)
    assert {"predict_survival", "baseline_hazard_", "path_"} <= shown(model)
    assert not {"predict_proba", "classes_", "predict_incidence", "result_"} & shown(model)
    assert not model.result_.findings.held_out.is_ready
    assert {"inclusion_", "predict_incidence"} <= shown(CAUSES)
    assert "path_" not in shown(CAUSES)


@pytest.mark.parametrize("path", RELEASED)
def test_released_names_keep_their_arguments(path):
    thing = reduce(getattr, path.split("."), mv)
    if (released := RELEASED[path]) is not None:
        arguments = inspect.signature(thing).parameters.values()
        positional = [a.name for a in arguments if a.kind == a.POSITIONAL_OR_KEYWORD]
        assert positional[: len(released["positional"])] == released["positional"]
        assert set(released["keywords"]) <= {argument.name for argument in arguments}


def test_a_subclass_may_name_its_family_as_it_first_had_to():
    class Earlier(RidgeEstimator):
        def family(self):
            return LinearFamily()

    X, y = mv.datasets.simulate("linear", 40, {"rna": 20})
    assert issubclass(LinearFamily, NumericFamily)
    assert_allclose(Earlier(3.0).fit(X, y).predict(X), mv.LinearRidge(3.0).fit(X, y).predict(X))
