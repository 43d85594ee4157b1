"""Blocks that are never loaded whole, against the same values as a plain array."""

import os
import signal
import tracemalloc

import dask.array as da
import h5py
import numpy as np
import pandas as pd
import pytest
import zarr
from bed_reader import to_bed
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from scipy import sparse

import multiview as mv
from multiview.blocks import chunks
from multiview.blocks.lazy import DaskBlock
from multiview.views.indicators import lacks_block

N, P = 60, 6000


@pytest.fixture(scope="module")
def genotypes():
    rng = np.random.default_rng(0)
    frequency = np.where(np.arange(P) % 7, 0.01, 0.4)
    values = rng.binomial(2, frequency, (N, P)).astype(np.int8)
    return values, values[:, :700].sum(axis=1) / 9 + rng.normal(size=N)


def everything(block, y, **options):
    """Use each kind of pass over a block."""
    X, weights = {"g": block}, np.linspace(1, 2, N)
    ridge = mv.LinearRidge(3000.0, **options).fit(X, y, sample_weight=weights)
    selecting = mv.NormalGamma(mv.LinearRidge(**options), k=1, delta=9).fit(X, y)
    views = mv.Views(X)
    found = [ridge.coef_, ridge.coef_sd_, ridge.predict_interval(views[[5, 2]]), ridge.predict(X)]
    found += [
        ridge.sparsify(alpha="uniform").predict(X),
        selecting.coef_,
        ridge.fit(views[9:], y[9:]).coef_,
    ]
    return np.concatenate([np.ravel(part) for part in found])


def on_disk(kind, values, folder):
    if kind == "memmap":
        np.save(folder / "g.npy", values)
        return np.load(folder / "g.npy", mmap_mode="r")
    if kind == "zarr":
        zarr.save_array(folder / "g.zarr", values)
        return zarr.open_array(folder / "g.zarr", mode="r")
    with h5py.File(folder / "g.h5", "w") as file:
        file["g"] = values
    return h5py.File(folder / "g.h5")["g"]


KINDS = {
    "int8": lambda v: v,
    "float32 by column": lambda v: np.asfortranarray(v, np.float32),
    "csr": sparse.csr_array,
    "csc": sparse.csc_matrix,
    "dask": lambda v: da.from_array(v, (25, 2500)),
}


@pytest.mark.parametrize("kind", [*KINDS, "memmap", "zarr", "hdf5"])
def test_each_kind_of_block_equals_a_plain_array(genotypes, kind, tmp_path):
    values, y = genotypes
    block = KINDS[kind](values) if kind in KINDS else on_disk(kind, values, tmp_path)
    assert_allclose(everything(block, y), everything(values.astype(float), y), atol=1e-8)


@pytest.mark.parametrize("kind", ["csr", "dask"])
@pytest.mark.parametrize("standardize", [True, False])
def test_gaps_and_large_means(genotypes, kind, standardize):
    values, y = genotypes[0].astype(float), genotypes[1]
    values[:, 7] += 1e9
    values[3, [1, 5900]] = np.nan
    options = {"missing": "mean", "standardize": standardize}
    assert_allclose(
        everything(KINDS[kind](values), y, **options), everything(values, y, **options), atol=1e-6
    )
    values[3, 1] = 0
    with pytest.raises(mv.InputError, match="NaN at sample 3, feature 5900"):
        mv.LinearRidge().fit(KINDS[kind](values), y)


@pytest.mark.slow
def test_plink_with_missing_genotypes(genotypes, tmp_path):
    values, y = genotypes[0].astype(float), genotypes[1]
    values[np.random.default_rng(1).random(values.shape) < 0.02] = np.nan
    frame = pd.DataFrame(values).add_prefix("rs").add_prefix("id", axis=0)
    labels = {"iid": frame.index, "sid": frame.columns}
    to_bed(tmp_path / "g.bed", values, labels | {"allele_1": ["A"] * P})
    block = mv.read_plink(tmp_path / "g")
    assert_allclose(
        everything(block, y, missing="mean"), everything(frame, y, missing="mean"), atol=1e-8
    )
    model = mv.LinearRidge(missing="mean").fit({"g": block}, pd.Series(y, frame.index)[::-1])
    assert model.coef_.index[9] == ("g", "rs9")
    to_bed(tmp_path / "new.bed", values, labels | {"allele_1": ["A", "G"] + ["A"] * (P - 2)})
    with pytest.raises(mv.InputError, match="another allele.*'rs1'"):
        model.predict({"g": mv.read_plink(tmp_path / "new.bed")})
    os.truncate(tmp_path / "new.bed", 500)
    with pytest.raises(mv.InputError, match="cut short"):
        mv.read_plink(tmp_path / "new.bed")


@pytest.mark.slow
def test_on_a_cluster_that_loses_a_worker(genotypes, tmp_path):
    values, y = genotypes
    expected, marker = everything(values, y), tmp_path / "killed"

    def dying(chunk, block_id=None):
        if block_id == (0, 3) and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return chunk

    block = da.from_array(values, (N, 1000)).map_blocks(dying, meta=values[:0, :0])
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster):
        assert_allclose(everything(block, y), expected, atol=1e-8)
    assert marker.exists()


@pytest.mark.parametrize("wrap", [np.asarray, pd.DataFrame, sparse.csc_array])
@pytest.mark.slow
def test_no_block_is_converted_whole(wrap):
    values = (np.random.default_rng(0).random((200, 100_000), np.float32) < 0.02).astype(np.int8)
    block, y = wrap(values), np.arange(200.0)
    tracemalloc.start()
    mv.LinearRidge(1e5).fit(block, y).sparsify(alpha="uniform").predict(block)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.size * 8 / 4


def test_many_samples_and_few_features_need_no_n_by_n_matrix(case):
    X, y = case.data(n=6000, widths=(5, 10))
    tracemalloc.start()
    model = case.model(unpenalized="z").fit(X, y)
    model.summary(), model.linear_predictor_interval(mv.Views(X)[:5])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6000**2 * 8 / 4


def test_gram_matrices_are_reused_and_never_stale(genotypes, monkeypatch):
    values, y = genotypes[0].astype(float), genotypes[1]
    views, passes, measure = mv.Views({"g": values}), [], chunks.measure
    monkeypatch.setattr(
        chunks, "measure", lambda *args, **named: passes.append(1) or measure(*args, **named)
    )
    mv.LinearRidge().fit(views, y)
    first = len(passes)
    mv.LogisticRidge(tuning="ml").fit(views, y > np.median(y))
    assert len(passes) == first
    constant = np.flatnonzero(np.ptp(values, axis=0) == 0)[0]
    for column, change in [(14, 1e-4), (constant, 1.0)]:
        values[4, column] += change
        fresh = mv.LinearRidge(50.0).fit({"g": values.copy()}, y)
        assert_allclose(mv.LinearRidge(50.0).fit(views, y).coef_, fresh.coef_, rtol=0, atol=1e-14)


def test_a_table_reordered_in_place_is_noticed():
    frame = pd.DataFrame(np.eye(9))
    views = mv.Views({"a": frame})
    frame.sort_index(ascending=False, inplace=True)
    with pytest.raises(mv.InputError, match="changed after the Views was built"):
        mv.LinearRidge().fit(views, np.arange(9))


def test_a_plink_block_keeps_its_file_when_the_folder_changes(tmp_path, monkeypatch):
    cohorts = np.random.default_rng(0).binomial(2, 0.3, (2, 40, 20)).astype(float)
    for name, values in zip("ab", cohorts, strict=True):
        (tmp_path / name).mkdir()
        to_bed(tmp_path / name / "geno.bed", values)
    monkeypatch.chdir(tmp_path / "a")
    block = mv.read_plink("geno")
    monkeypatch.chdir(tmp_path / "b")
    assert_allclose(block.take(np.arange(40)), cohorts[0])


@pytest.mark.parametrize("dtype", [float, int])
def test_dask_keeps_a_mask(dtype):
    x = np.random.default_rng(0).integers(0, 9, (80, 5)).astype(dtype)
    masked, model = np.ma.masked_equal(x, 8), mv.LinearRidge(1.0, missing="mean")
    lazy, held = (
        model.fit(block, x.sum(axis=1)).coef_ for block in (da.from_array(masked), masked)
    )
    assert_allclose(lazy, held)


@pytest.mark.slow
def test_an_hdf5_array_reaches_other_processes(tmp_path):
    x = np.random.default_rng(0).normal(size=(40, 50))
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["x"] = x
    with h5py.File(tmp_path / "x.h5") as file:
        shared = mv.cross_validate(mv.LinearRidge(1.0), file["x"], x[:, 0], cv=2, n_jobs=2)
    assert_allclose(shared.scores, mv.cross_validate(mv.LinearRidge(1.0), x, x[:, 0], cv=2).scores)


def test_repeated_variants_on_disk_are_refused_with_a_remedy_that_works(tmp_path):
    values = np.random.default_rng(0).binomial(2, 0.3, (40, 3)).astype(float)
    to_bed(path := tmp_path / "geno.bed", values, {"sid": ["rs1", "rs1", "rs2"]})
    with pytest.raises(mv.InputError, match=r"'rs1'.*--set-all-var-ids.*names=False"):
        mv.read_views({"snp": path})
    assert mv.Views({"snp": mv.read_plink(path, names=False)}).names == ["snp"]


def test_adaptive_shares_gram_matrices_between_models_and_never_stale_ones(monkeypatch):
    X, y = mv.datasets.simulate("linear", 40, {"a": 30, "b": 40})
    X = {name: block.to_numpy().copy() for name, block in X.items()}
    products, gram = [], chunks.gram
    monkeypatch.setattr(chunks, "gram", lambda *args: products.append(1) or gram(*args))
    model, y = mv.Adaptive(mv.LinearRidge(100.0)), y.to_numpy()
    mv.cross_validate(model, X, y, cv=2)
    alone = len(products)
    mv.block_importance(model, X, y, cv=2)
    assert len(products) == 2 * alone > 0
    model.fit(views := mv.Views(X), y)
    X["a"][[0, 1]] = X["a"][[1, 0]]  # which leaves every mean and spread as it was
    assert_allclose(model.fit(views, y).coef_, model.fit(X, y).coef_)


def test_a_large_frame_is_read_afresh_after_a_column_is_replaced():
    rng = np.random.default_rng(0)
    frame, y = pd.DataFrame(rng.normal(size=(40, 30_000))), rng.normal(size=40)
    ridge = mv.LinearRidge(1e3).fit(views := mv.Views({"a": frame}), y)
    frame[7] = y
    assert_allclose(ridge.fit(views, y).coef_, ridge.fit({"a": frame.to_numpy()}, y).coef_)


def test_an_empty_row_is_found_in_a_few_reads(monkeypatch):
    values = np.random.default_rng(0).normal(size=(20, 20_000))
    values[2], values[3, :-1] = np.nan, np.nan
    reads, read = [], DaskBlock.read
    monkeypatch.setattr(DaskBlock, "read", lambda *args: reads.append(1) or read(*args))
    lacks = lacks_block(mv.Views({"a": da.from_array(values)}), "a")
    assert np.flatnonzero(lacks).tolist() == [2]
    assert len(reads) < 10
