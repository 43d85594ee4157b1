"""On a Dask cluster the results are those in memory, and the features stay with the workers."""

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

import multiview as mv
from multiview.blocks import streaming
from multiview.blocks.lazy import DaskBlock

N, P = 30, 8000
STEPS = ["log_cpm", "clr", "rank", "normal_scores", mv.Filter(prevalence=0.95)]


@pytest.fixture(scope="module")
def counts():
    rng = np.random.default_rng(0)
    values = rng.poisson(4, (N, P)).astype(float)
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=1, **settings) as cluster, Client(cluster):
        stored = da.from_array(values, (N // 2, P // 2)).persist()
        yield values, stored, 3 * values[:, 0] + rng.normal(size=N)


@pytest.mark.slow
def test_wrappers_and_transforms_leave_the_features_on_the_workers(counts, monkeypatch):
    values, stored, y = counts
    fetched, read = [], DaskBlock.read
    monkeypatch.setattr(
        DaskBlock, "read", lambda *args: fetched.append((cells := read(*args)).size) or cells
    )
    models = [mv.LinearRidge(1e4, transforms={"x": step}) for step in STEPS]
    models.append(mv.Signature(mv.Adaptive(mv.LinearRidge(1e4, transforms={"x": []})), 2))
    for model in models:
        fetched.clear()
        predicted = model.fit(stored, y).predict(stored)
        assert sum(fetched) < values.size / 3, model
        assert_allclose(predicted, model.fit(values, y).predict(values))


def test_a_bad_cell_is_named_when_the_workers_rank(counts, monkeypatch):
    monkeypatch.setattr(streaming, "_WHOLE_ROWS", 10 * P)
    values, _, y = counts
    values = values.copy()
    values[23, 6000] = np.inf
    with pytest.raises(mv.InputError, match="infinity at sample 23, feature 6000"):
        mv.LinearRidge(transforms={"x": "rank"}).fit(da.from_array(values, (N, P // 2)), y)
