"""`MultiResponse`: many_responses.py speed | scaling | accuracy DATA [PATTERN]"""

import re
import sys
import tracemalloc
import warnings
from functools import partial

import numpy as np
from sklearn.metrics import r2_score
from tasks import read
from timing import best_in_turn, show, tcga_like, timed

import multiview as mv

TRAIN, NEW = 400, 300
MOST_RESPONSES = 150  # of a real block that serves as the responses; more only take longer
FEW_RESPONSES = 60  # they average out less chance, so their folds are repeated


def panel(n_responses, seed=0):
    """Independent responses, each with its own signal and its own shares of the blocks."""
    X, _, _, new, _ = tcga_like("linear", TRAIN, NEW)
    rng = np.random.default_rng(seed)
    variances = rng.dirichlet([0.5] * len(X), n_responses).T * rng.uniform(0.2, 3, n_responses)
    Y = rng.normal(size=(TRAIN + NEW, n_responses))
    for name, variance in zip(X, variances, strict=True):
        block = np.vstack([X[name], new[name]])
        root = np.linalg.cholesky(block @ block.T / block.shape[1])
        Y += root @ rng.normal(size=Y.shape) * np.sqrt(variance)
    return X, Y[:TRAIN], new, Y[TRAIN:]


def ours(X, Y, new, borrow=True):
    return mv.MultiResponse(mv.LinearRidge(progress=False), borrow).fit(X, Y).predict(new)


def himalaya(X, Y, new):
    from himalaya.kernel_ridge import MultipleKernelRidgeCV

    kernels, crosses = [], []
    for name, block in X.items():
        mean, scale = block.mean(axis=0), block.std(axis=0) * block.shape[1] ** 0.5
        scaled = ((block - mean) / scale).astype(np.float32)
        kernels.append(scaled @ scaled.T)
        crosses.append(((new[name] - mean) / scale).astype(np.float32) @ scaled.T)
    settings = {"n_iter": 30, "alphas": np.logspace(-3, 3, 13), "progress_bar": False}
    model = MultipleKernelRidgeCV("precomputed", solver_params=settings, random_state=0)
    centre = Y.mean(axis=0)
    return model.fit(np.array(kernels), Y - centre).predict(np.array(crosses)) + centre


def speed():
    X, Y, new, truth = panel(300)
    rivals = {"together": partial(ours, X, Y, new), "himalaya": partial(himalaya, X, Y, new)}
    results = best_in_turn(rivals, 5) | {"alone": timed(partial(ours, X, Y, new, borrow=False), 1)}
    for name, (seconds, predicted) in results.items():
        yield {"method": name, "seconds": seconds, "r2": r2_score(truth, predicted)}


def scaling():
    for n_responses in (30, 300, 3000):
        X, Y, new, _ = panel(n_responses)
        seconds = timed(partial(ours, X, Y, new), 1)[0]
        tracemalloc.start()
        ours(X, Y, new)
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        yield {"responses": n_responses, "seconds": seconds, "MiB": peak}


def panels(folder):
    """Yield each study's blocks, responses and groups. The first seven shaped the method."""
    for study, target, blocks, group in [
        ("maize_drops", None, ["markers"], None),
        ("wheat_cimmyt", None, ["markers", "pedigree"], None),
        ("hiv_nrti", None, ["mutations"], "genotype"),
        ("brca_protein", None, ["expression", "methylation", "mirna"], None),
        ("cll_dietrich", "drugs", ["clinical", "genetics"], None),
        ("ibd_prism", "metabolites", ["species"], None),
        ("acc_tcga", "rnaseq", ["copy_number", "mirna"], None),
        ("liver_toxicity", "clinical", ["gene"], None),
        ("mice_hs", None, None, "cage"),
        ("breast_tcga", "protein", ["mirna", "mrna"], None),
        ("adenoma_kim", "metabolites", ["clinical", "genera"], None),
        ("infants_he", "metabolites", ["genera"], "subject"),
        ("labor_stelzer", "proteomics", ["cytof"], "subject"),
        ("ssi_stabl", "proteomics", ["cytof"], None),
    ]:
        X, outcomes = read(folder, study)
        Y = outcomes.select_dtypes("float") if target is None else X[target]
        Y = Y.iloc[:, :: -(-Y.shape[1] // MOST_RESPONSES)]
        Y = Y.sample(400, random_state=0) if study == "mice_hs" else Y
        X = {name: X[name].reindex(Y.index).dropna(how="all") for name in blocks or X}
        yield study, X, Y, group and outcomes[group]


def mean_r2(result):
    return (
        result.predictions.groupby("response", sort=False)
        .apply(lambda one: r2_score(one["observed"], one["predicted"]))
        .mean()
    )


def accuracy(folder, pattern=""):
    for study, X, Y, groups in panels(folder):
        if not re.search(pattern, study):
            continue
        ridge = mv.LinearRidge(
            unpenalized=[name for name in X if name == "clinical"],
            standardize=study != "wheat_cimmyt",
            missing="mean",
            progress=False,
        )
        repeats = 3 if Y.shape[1] <= FEW_RESPONSES else 1
        row = {"study": study, "samples": len(Y), "responses": Y.shape[1]}
        for name, borrow in {"alone": False, "together": True}.items():
            model, folds = mv.MultiResponse(ridge, borrow), mv.Folds(5, repeats)
            row[name] = mean_r2(
                mv.cross_validate(model, X, Y, folds, groups=groups, progress=False)
            )
        yield row | {"gain": row["together"] - row["alone"]}


if __name__ == "__main__":
    warnings.simplefilter("ignore", mv.MultiviewWarning)
    part = {"speed": speed, "scaling": scaling, "accuracy": accuracy}[sys.argv[1]]
    show(list(part(*sys.argv[2:])))
