"""`Step`, which is what a transform has learnt, and `Rule`, which is how it learns and acts."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar, TypeAlias

import numpy as np

from multiview.arrays import Floats, Ints
from multiview.blocks.cell_maps import CellMap
from multiview.blocks.chunks import Treatment
from multiview.blocks.selection import Selection
from multiview.inputs import Label
from multiview.storage.records import recorded
from multiview.views.container import Views


@recorded("transform_step", "name", "features", "constants", "cohorts", "typical")
@dataclass(frozen=True)
class Step:
    """A step that acts on the columns at the sorted places `features`.

    Each of its `constants` has a row for each of those. Under ``"within_cohort"`` it has a column
    for each of the `cohorts`. A step that sums over a sample's features has their `typical` values,
    (p,), which stand in for missing ones; older files lack them.
    """

    name: str
    features: Ints
    constants: dict[str, Floats] = field(default_factory=dict)
    cohorts: list[Label] = field(default_factory=list)
    typical: Floats | None = None

    def narrowed(self, features: Ints) -> "Step":
        """Keep the constants of some of its features."""
        at = np.searchsorted(self.features, features)
        constants = {name: values[at] for name, values in self.constants.items()}
        typical = None if self.typical is None else self.typical[at]
        return replace(self, features=features, constants=constants, typical=typical)


# Gives the cells of any samples, as the earlier steps leave them.
CellsOf: TypeAlias = Callable[[Views], Selection]


class Rule(ABC):
    """One kind of step.

    Attributes
    ----------
    recipe : str
        Tells a reader of the exported model how to apply it to a value x.
    across_features : bool
        Whether a sample's result depends on its other features.
    hides_shifts, removes_shifts : bool
        Whether it presses values on another scale into the training range, or truly undoes the
        change of scale.
    """

    recipe: ClassVar[str]
    across_features: ClassVar[bool] = False
    hides_shifts: ClassVar[bool] = False
    removes_shifts: ClassVar[bool] = False

    def learn(self, step: Step, cells: Selection, views: Views) -> Step:
        """Return the step with its constants, from the training samples."""
        return step

    @abstractmethod
    def cell_map(self, step: Step, cells: Selection, views: Views, cells_of: CellsOf) -> CellMap:
        """Return what transforms the `cells` of these samples."""

    def with_reference(self, step: Step, cells: Selection, views: Views) -> Step:
        """Return the step for the cohorts of these samples, if it tells cohorts apart."""
        return step


def check_cells(chunk: Floats, fill: bool) -> None:
    """Raise for an infinity, and for a gap that may not be filled."""
    Treatment(centre=False, scale=False, fill=fill).missing(chunk)
