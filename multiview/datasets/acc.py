"""TCGA adrenocortical carcinoma."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from multiview.display.card import Card, Displayed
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
    """

    views: dict[str, pd.DataFrame]
    outcomes: pd.DataFrame
    description: str

    def _card(self) -> Card:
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
    """
    folder = Path(__file__).parent / "acc_data"
    if not folder.is_dir():  # a checkout; the wheel carries a copy beside this file
        folder = Path(__file__).parents[2] / "data" / "acc"
    views = {name: pd.read_csv(folder / f"{name}.csv.gz", index_col=0) for name in _BLOCKS}
    outcomes = pd.read_csv(folder / "outcomes.csv", index_col=0)
    outcomes["stage"] = pd.Categorical(outcomes["stage"], ["I", "II", "III", "IV"], ordered=True)
    outcomes["subtype"] = outcomes["subtype"].astype("category")
    return Dataset(views, outcomes, (folder / "README.md").read_text(encoding="utf-8"))
