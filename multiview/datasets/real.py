"""The real data sets that come with the library."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from multiview.display.card import Card, Displayed
from multiview.outcomes.time_units import in_unit
from multiview.views.container import Views

_BLOCKS = ("clinical", "rnaseq", "copy_number", "mirna", "mutation", "protein")


@dataclass(frozen=True, eq=False, repr=False)
class Dataset(Displayed):
    """A real data set.

    Attributes
    ----------
    views : dict
        From a block's name to a DataFrame of shape (n_b, p_b).
    outcomes : DataFrame of shape (n, outcomes)
    description : str
        What the data are, who made them, and their licence.
    folder : Path or None
        Where their files are.

    Examples
    --------
    >>> import multiview as mv
    >>> mv.datasets.load_acc().outcomes.shape
    (92, 6)
    """

    views: dict[str, pd.DataFrame]
    outcomes: pd.DataFrame
    description: str
    folder: Path | None = None

    def __card__(self) -> Card:
        title, outcomes = self.description.splitlines()[0].lstrip("# "), ", ".join(self.outcomes)
        facts = [f"{len(self.outcomes)} samples; outcomes: {outcomes}"]
        return Card(title, facts, Views(self.views).summary(), blocks=list(self.views))


def load_acc() -> Dataset:
    """Load 92 adrenocortical carcinomas from The Cancer Genome Atlas.

    This is ``miniACC`` from Bioconductor's MultiAssayExperiment (Artistic-2.0); ``description``
    has the credit. Each block has its own patients.

    Returns
    -------
    Dataset
        ``views`` holds ``clinical`` (92, 2), ``rnaseq`` (79, 198), ``copy_number`` (90, 198),
        ``mirna`` (80, 471), ``mutation`` (90, 97) and ``protein`` (46, 33). ``outcomes`` has
        ``time`` (days), ``event``, ``stage``, ``c1a``, ``subtype`` and ``purity``, with NaN where
        one is unknown.

    Examples
    --------
    >>> import multiview as mv
    >>> mv.datasets.load_acc().views["rnaseq"].shape
    (79, 198)
    """
    folder = _folder("acc")
    views = {name: pd.read_csv(folder / f"{name}.csv.gz", index_col=0) for name in _BLOCKS}
    outcomes = in_unit(pd.read_csv(folder / "outcomes.csv", index_col=0), "days")
    outcomes["stage"] = pd.Categorical(outcomes["stage"], ["I", "II", "III", "IV"], ordered=True)
    outcomes["subtype"] = outcomes["subtype"].astype("category")
    return Dataset(views, outcomes, (folder / "README.md").read_text(encoding="utf-8"), folder)


def load_leukaemia() -> Dataset:
    """Load 128 adults with acute lymphoblastic leukaemia.

    This is Bioconductor's ``ALL`` (Artistic-2.0), cut to its 3,000 most variable probe sets;
    ``description`` has the credit.

    Returns
    -------
    Dataset
        ``views`` holds ``clinical`` (128, 2) and ``expression`` (128, 3000). ``outcomes`` has
        ``bcr_abl``, ``lineage`` and the ``year`` of diagnosis.

    Examples
    --------
    >>> import multiview as mv
    >>> int(mv.datasets.load_leukaemia().outcomes["bcr_abl"].sum())
    37
    """
    folder = _folder("leukaemia")
    files = {"clinical": "clinical.csv", "expression": "expression.csv.gz"}
    views = {name: pd.read_csv(folder / file, index_col=0) for name, file in files.items()}
    outcomes = pd.read_csv(folder / "outcomes.csv", index_col=0)
    return Dataset(views, outcomes, (folder / "README.md").read_text(encoding="utf-8"), folder)


def load_breast() -> Dataset:
    """Load 2,232 women with node-positive breast cancer, from Rotterdam and from a German trial.

    These are ``rotterdam`` and ``gbsg`` from R's survival package (LGPL); ``description`` has the
    credit.

    Returns
    -------
    Dataset
        ``views`` holds ``clinical`` (2232, 8). ``outcomes`` has the recurrence-free ``time``
        (days) and ``event``, the ``study``, and for Rotterdam the ``year`` of surgery.

    Examples
    --------
    >>> import multiview as mv
    >>> mv.datasets.load_breast().outcomes["study"].value_counts().tolist()
    [1546, 686]
    """
    folder = _folder("breast")
    clinical, outcomes = (
        pd.read_csv(folder / f"{name}.csv", index_col=0) for name in ("clinical", "outcomes")
    )
    clinical["size"] = pd.Categorical(clinical["size"], ["<=20", "20-50", ">50"])
    description = (folder / "README.md").read_text(encoding="utf-8")
    return Dataset({"clinical": clinical}, in_unit(outcomes, "days"), description, folder)


def _folder(name: str) -> Path:
    """Return the copy that a wheel carries beside this file, or else that of a checkout."""
    packed = Path(__file__).parent / f"{name}_data"
    return packed if packed.is_dir() else Path(__file__).parents[2] / "data" / name
