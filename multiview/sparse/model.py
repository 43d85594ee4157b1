"""The model of the coefficients that a selection has left."""

from dataclasses import dataclass
from typing import Any

from multiview.arrays import Floats
from multiview.base.learner import Learner
from multiview.errors import count, examples, warn
from multiview.fitting.block_table import sparse_table
from multiview.fitting.data import Data
from multiview.fitting.design import Design
from multiview.fitting.predictor import Predictor
from multiview.fitting.response import Response
from multiview.fitting.training import linear_parts, predictor_at_means
from multiview.later import Later
from multiview.results.family import Family
from multiview.results.fitted import FittedModel


@dataclass(frozen=True)
class SparseModels:
    """Makes models of these training data, for the wrapper whose `learner` is given."""

    learner: Learner[FittedModel]
    data: Data
    response: Response
    design: Design

    def model(
        self, coefficients: dict[str, Floats], gamma: Floats, family: Family, **others: Any
    ) -> FittedModel:
        """Return the model of the coefficients that are not 0.

        They are on the model's scale: (p, k) for each penalized block, and `gamma` is (k, q).
        """
        data, design = self.data, self.design
        dense = linear_parts(design, coefficients | design.unpenalized.by_block(gamma))
        predictor = Predictor(
            {name: part.narrowed() for name, part in dense.items()},
            predictor_at_means(design, gamma, dense),
            self.learner.options["missing"],
            self.learner.name,
            self.response.columns,
            cohorts=design.unpenalized.cohort_shifts(gamma),
        )
        _warn_of_whole_blocks(predictor)
        parts = predictor.by_block(data.views)
        table = sparse_table(predictor, parts, design.unpenalized.places, data.weights)
        eta, description = predictor.total(parts, data.views), self.response.description
        return FittedModel.of(
            data, description, eta, family, predictor, blocks=Later.known(table), **others
        )


def _warn_of_whole_blocks(predictor: Predictor) -> None:
    for name, part in predictor.linear.items():
        schema = part.schema
        if schema.transform is not None and len(schema.columns) > len(schema.features):
            warn(
                f"The model keeps {count(len(schema.features), 'feature')} of block {name!r}, but "
                f"{examples(schema.transform.across_features)} works across a sample's features, "
                f"so a new patient needs all {len(schema.columns):,} measured. For a small assay, "
                "use a step that takes each feature alone, such as 'log'."
            )
