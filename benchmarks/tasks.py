"""The prediction tasks: real data from a folder, and seeded simulations."""

import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

import multiview as mv

ESTIMATORS = {
    "linear": mv.LinearRidge,
    "logistic": mv.LogisticRidge,
    "multinomial": mv.LogisticRidge,
    "ordinal": mv.OrdinalRidge,
    "poisson": mv.PoissonRidge,
    "probit": mv.ProbitRidge,
    "cox": mv.CoxRidge,
}


@dataclass
class Task:
    name: str
    response: str
    X: dict
    y: object
    standardize: bool = True
    groups: object = None
    real: bool = True
    codata: dict = field(default_factory=dict)
    study: str = ""
    unpenalized: list = field(init=False)

    def __post_init__(self):
        self.y = self.y.dropna()
        self.X = {
            name: block.reindex(self.y.index).dropna(how="all") for name, block in self.X.items()
        }
        self.unpenalized = [name for name in self.X if name == "clinical"]
        if self.response in ("multinomial", "ordinal"):
            self.y = pd.Series(pd.factorize(self.y, sort=True)[0], self.y.index)

    def model(self, estimator=None, **options):
        return (estimator or ESTIMATORS[self.response])(
            unpenalized=self.unpenalized,
            standardize=self.standardize,
            missing="mean",
            progress=False,
            **options,
        )

    def splits(self, folds, rows=slice(None)):
        """Folds of these rows that keep groups whole, as positions among them."""
        y = self.y.iloc[rows]
        nothing = {"none": pd.DataFrame({"constant": 0.0}, y.index)}
        null = ESTIMATORS[self.response](1.0, progress=False)
        result = mv.cross_validate(null, nothing, y, folds, groups=self.groups)
        return [tuple(map(y.index.get_indexer, split)) for split in result.splits]

    def inner_folds(self, train):
        """The fold of each training sample, from 1 to 10, for a rival's own tuning."""
        fold = np.zeros(len(train), dtype=int)
        for number, (_, test) in enumerate(self.splits(10, train), 1):
            fold[test] = number
        return fold.tolist()

    def matrices(self):
        """The blocks as numbers in the order of y, for the rivals."""
        coded = {k: pd.get_dummies(v, drop_first=True, dtype=float) for k, v in self.X.items()}
        return {name: block.reindex(self.y.index) for name, block in coded.items()}

    def views(self):
        """The blocks in the order of y."""
        views = mv.Views(self.X)
        return views[views.samples.get_indexer(self.y.index)]


def read(folder, name):
    files = sorted(Path(folder, name).glob("*.csv.gz"))
    blocks = {file.name.removesuffix(".csv.gz"): pd.read_csv(file, index_col=0) for file in files}
    return blocks, pd.read_csv(Path(folder, name, "outcome.csv"), index_col=0)


def real_tasks(folder, half=None):
    """All tasks, or those of the data sets in one `half`: "design" or "untouched".

    The data sets were dealt to the two halves in turn, in the order of their names.
    """
    studies = sorted(path.parent.name for path in Path(folder).glob("*/outcome.csv"))
    chosen = {None: studies, "design": studies[::2], "untouched": studies[1::2]}[half]
    listed = json.loads(Path(folder, "tasks.json").read_text())
    for study in chosen:
        X, y = read(folder, study)
        described = (_described(folder, task, X, y) for task in listed if task["study"] == study)
        for task in [*_first_tasks(study, X, y), *described]:
            task.study = study
            yield task


def _first_tasks(study, X, y):
    match study:
        case "acc_tcga":
            yield Task("acc survival", "cox", X, y[["time", "event"]])
            yield Task("acc purity", "linear", X, y["purity"])
            yield Task("acc c1a", "logistic", X, y["c1a"])
            yield Task("acc stage", "ordinal", X, y["stage"])
        case "brca_protein":
            for protein in ("er_alpha", "pr", "her2", "cyclin_b1"):
                yield Task(f"brca {protein}", "linear", X, y[protein])
        case "breast_tcga":
            yield Task("breast subtype", "multinomial", X, y["subtype"])
        case "cervix_mirmeth_gram":
            roots = {}
            for (
                name,
                gram,
            ) in X.items():  # features with this Gram matrix, which every rival can take
                values, vectors = np.linalg.eigh(gram)
                roots[name] = pd.DataFrame(vectors[:, 1:] * np.sqrt(values[1:]), gram.index)
            yield Task("cervix case", "logistic", roots, y["case"], standardize=False)
        case "cervix_verlaat":
            yield Task("cervix precursor", "logistic", X, y["precursor"])
        case "dlbcl_lenz":
            yield Task("dlbcl survival", "cox", X, y[["time", "event"]])
        case "liver_toxicity":
            X["serum"] = X.pop("clinical")
            yield Task("liver alt", "linear", X, y["log10_alt"])
            yield Task("liver dose", "ordinal", X, y["dose_level"])
        case "mice_hs":
            y = y.sample(250, random_state=0)
            yield Task("mice hdl", "linear", X, y["hdl"], groups=y["cage"])
            yield Task("mice albino", "logistic", X, y["albino"], groups=y["cage"])
        case "nki70":
            yield Task("nki survival", "cox", X, y[["time", "event"]])
            X["clinical"] = X["clinical"].drop(columns=["grade_intermediate", "grade_poor"])
            yield Task("nki grade", "ordinal", X, y["grade"])


def _described(folder, task, X, y):
    files = {name: Path(folder, task["study"], f"codata_{name}.csv") for name in task["blocks"]}
    return Task(
        task["name"].replace("_", " "),
        task["kind"],
        {name: X[name] for name in task["blocks"]},
        y[task["response"]],
        standardize=task["study"] != "wheat_cimmyt",  # its pedigree is a matrix's square root
        groups=task["groups"] and y[task["groups"]],
        codata={k: pd.read_csv(f, index_col=0) for k, f in files.items() if f.exists()},
    )


def simulated_tasks():
    widths = {"clinical": 2, "a": 30, "b": 500, "c": 1000, "d": 200}
    signals = {"one": {"clinical": 0.3, "a": 1.3}, "all": dict.fromkeys(widths, 0.6)}
    for seed, response in enumerate(ESTIMATORS):
        for name, signal in signals.items():
            X, y = mv.datasets.simulate(response, 120, widths, signal=signal, random_state=seed)
            yield Task(f"sim {response} {name}", response, X, y, real=False)
