"""The training blocks: down to Gram matrices, and back up to coefficients."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from multiview import memory
from multiview.arrays import Floats, Ints
from multiview.blocks import scaled
from multiview.blocks.scaled import Scaled
from multiview.blocks.selection import Selection
from multiview.core.kernel import DenseGrams, Grams
from multiview.core.penalty import term_order
from multiview.core.thin import ThinGrams
from multiview.errors import warn
from multiview.features.kernels import Computed, Precomputed, Similarity
from multiview.features.schema import Schema
from multiview.fitting.data import Data
from multiview.fitting.options import Options
from multiview.fitting.response import Response
from multiview.fitting.unpenalized import Unpenalized, refuse_too_many, refuse_too_many_cohorts
from multiview.later import Later

# Features a sample up to which feature space is the faster, for few samples and for many.
_THIN, _MANY = (0.25, 0.7), 1000
_WORKING = 6  # n x n matrices that a fit needs beside the Gram matrices


class Term(NamedTuple):
    """X_left X_right' over some features of each (None: all), in the order of `Structure`."""

    left: str
    right: str
    left_features: Ints | None = None
    right_features: Ints | None = None


@dataclass(frozen=True)
class Design:
    """Each block as the model sees it, and the Gram matrices of the penalized ones."""

    schemas: dict[str, Schema]
    blocks: dict[str, Scaled]
    kernels: dict[str, Similarity]
    unpenalized: Unpenalized
    terms: list[Term]
    _grams: Later[Grams]
    _matrices: dict[str, Floats] | None  # those of single blocks that are known; None if thin

    @property
    def grams(self) -> Grams:
        """The matrix of each term."""
        return self._grams.get()

    @property
    def span(self) -> int:
        """That of `grams`, which need not be known for it."""
        return self.grams.span if self._matrices is None else self.unpenalized.rows.shape[1]

    @classmethod
    def build(
        cls,
        data: Data,
        options: Options,
        response: Response,
        *,
        grams: bool = True,
        to_reweight: bool = False,
    ) -> "Design":
        """Read every block once. Without `grams`, only the features' scaling is learnt.

        A design `to_reweight` puts off the matrices that `reweighted` would replace.
        """
        n = len(data)
        schemas = {
            name: one for name, one in options.schemas.items() if name not in options.kernels
        }
        refuse_too_many_cohorts(data)
        widths = {name: len(schema.features) for name, schema in schemas.items()}
        refuse_too_many(
            {name: widths[name] for name in options.unpenalized},
            options.intercept,
            int(np.count_nonzero(data.weights)),
        )
        terms = [Term(name, name) for name in options.penalized]
        for _, places in options.matches:
            ends = [[list(places)[j] for j in both] for both in term_order(len(places))]
            terms += [Term(a, b, places[a], places[b]) for a, b in ends]
        p = sum(widths.get(name, n) for name in options.penalized)
        held = sum(widths[name] for name in options.unpenalized)
        if not grams:
            terms, dense = [], False
        elif dense := p > n * _THIN[n >= _MANY]:
            memory.require_matrices(len(terms) + _WORKING, n, "Use fewer samples, or merge blocks.")
        else:
            held += p
        memory.require(
            (2 * n + _WORKING * held) * held,
            f"{held:,} features of {n:,} samples",
            "Use fewer samples or features.",
        )

        # With an intercept, centring changes nothing but the rounding.
        centre = options.intercept
        blocks, matrices = {}, {}

        def learn(name: str, gram: bool) -> None:
            scale, fill = options.standardize[name], options.missing.fills(name)
            blocks[name], matrix = _learn_block(
                data.for_features, schemas[name], fill, centre or scale, scale, gram
            )
            if matrix is not None:
                matrices[name] = matrix
                _warn_of_rounding(blocks[name], matrix)

        for name in options.unpenalized:
            learn(name, False)
        unpenalized = Unpenalized.build(blocks, options.intercept, data, response.likelihood)
        kernels: dict[str, Similarity] = {}
        for name in options.penalized:
            if name in schemas:
                learn(name, dense and not (to_reweight and (centre or options.standardize[name])))
            elif grams:
                kernels[name], matrices[name] = _learn_kernel(data.for_features, options, name)
        known = matrices if dense else None
        products = Later(partial(_grams, terms, blocks, known, n))
        if not to_reweight:
            products.get()
        return cls(schemas, blocks, kernels, unpenalized, terms, products, known)

    def reweighted(self, variances: dict[str, Floats]) -> "Design":
        """Multiply the prior variance of these blocks' features, each by an array of shape (p,)."""
        blocks = self.blocks | {k: self.blocks[k].stretched(v**0.5) for k, v in variances.items()}
        known = self._matrices
        if known is not None:
            known = known | {k: self.blocks[k].stretched_gram(v**0.5) for k, v in variances.items()}
        products = _grams(self.terms, blocks, known, self.unpenalized.rows.shape[1])
        return replace(self, blocks=blocks, _grams=Later.known(products), _matrices=known)

    def coefficients(self, weights: Floats, alpha: Floats, gamma: Floats) -> dict[str, Floats]:
        """Return each linear block's coefficients on the model's scale, (p, k).

        `alpha` is (k, n), `gamma` is (k, q), and `weights` has one entry a term.
        """
        dual = {
            term.left: self.blocks[term.left].project(alpha)
            for term in self.terms
            if term.left_features is None and term.left in self.blocks
        }
        coupled = [
            (term, weight * dual[term.right][term.right_features])
            for term, weight in zip(self.terms, weights, strict=True)
            if term.left_features is not None
        ]
        for term, weight in zip(self.terms, weights, strict=True):
            if term.left_features is None and term.left in dual:
                dual[term.left] *= weight
        for term, part in coupled:
            dual[term.left][term.left_features] += part
        return self.unpenalized.by_block(gamma) | dual

    def centred(self) -> list[str]:
        """Return the penalized blocks whose rows sum to zero."""
        if not self.terms:
            return []
        ones = np.ones((1, self.unpenalized.rows.shape[1]))
        means, traces = self.grams.bilinear(ones, ones), self.grams.trace(lambda rows: rows)
        by_term = zip(self.terms, means, traces, strict=True)
        return [
            t.left for t, mean, trace in by_term if t.left_features is None and mean < 1e-8 * trace
        ]


def part_of(block: Scaled, features: Ints | None) -> Scaled:
    """Return a term's features of a block."""
    return block if features is None else block.take(features)


def _learn_block(
    data: Data, schema: Schema, fill: bool, centre: bool, scale: bool, gram: bool
) -> tuple[Scaled, Floats | None]:
    """Scale a block by its measured cells, as imputed ones vary less."""
    measured = schema.unimputed.select(data.views, fill).for_many_passes()
    whole = measured if schema.imputer is None else schema.imputer.completed(measured, data.views)
    if whole is measured:
        return _learn_by_patient(data, measured, centre, scale, gram)
    scaling = _learn_by_patient(data, measured, centre, scale, False)[0].scaling
    return scaled.under(whole, scaling, gram)


def _learn_by_patient(
    data: Data, selection: Selection, centre: bool, scale: bool, gram: bool
) -> tuple[Scaled, Floats | None]:
    """Scale a block so that a patient counts once, into however many rows follow-up is cut."""
    how, patients, first = (centre, scale, gram, data.scale_observed), data.patients, data.units
    if patients is None:
        return scaled.learn(selection, data.weights, *how)
    if data.changes_with_time(selection.name):
        return scaled.learn(selection, data.weights / np.bincount(patients)[patients], *how)
    once = selection.of_samples(first)
    block, matrix = scaled.learn(once, data.weights[first], *how)
    assert block.fingerprint is not None
    block = Scaled(selection, block.scaling, block.fingerprint[patients])
    return block, None if matrix is None else matrix[np.ix_(patients, patients)]


def _learn_kernel(data: Data, options: Options, name: str) -> tuple[Similarity, Floats]:
    kernel, scale = options.kernels[name], options.standardize[name]
    if kernel is None:
        return Precomputed.learn(data.views, name, data.weights)
    return Computed.learn(
        data.views,
        options.schemas[name],
        kernel,
        data.weights,
        scale,
        options.missing.fills(name),
        data.scale_observed,
    )


def _grams(
    terms: list[Term], blocks: dict[str, Scaled], known: dict[str, Floats] | None, n: int
) -> Grams:
    if not terms:
        return ThinGrams(np.empty((0, n)), [])
    if known is None:
        return _thin(terms, blocks)
    lacking = [t.left for t in terms if t.left_features is None and t.left not in known]
    return _dense(terms, blocks, known | {name: blocks[name].gram() for name in lacking})


def _dense(terms: list[Term], blocks: dict[str, Scaled], of_blocks: dict[str, Floats]) -> Grams:
    matrices: list[Floats] = []
    for previous, (left, right, i, j) in zip([None, *terms], terms, strict=False):
        if i is None or (left == right and len(i) == blocks[left].selection.shape[1]):
            matrices.append(of_blocks[left])
        elif left != right and previous is not None and previous[:2] == (right, left):
            matrices.append(np.ascontiguousarray(matrices[-1].T))
        else:
            matrices.append(blocks[left].take(i).cross(part_of(blocks[right], j))[0])
    return DenseGrams(matrices)


def _thin(terms: list[Term], blocks: dict[str, Scaled]) -> Grams:
    names = [term.left for term in terms if term.left_features is None]
    ends = np.cumsum([blocks[name].selection.shape[1] for name in names])
    places = dict(zip(names, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))
    features = np.empty((ends[-1], blocks[names[0]].selection.shape[0]))
    for name, at in places.items():
        blocks[name].rows(features[at[0] : at[-1] + 1])

    def place(name: str, features: Ints | None) -> Ints:
        return places[name] if features is None else places[name][features]

    sets = [(place(left, i), place(right, j)) for left, right, i, j in terms]
    return ThinGrams(features, sets)


def _warn_of_rounding(block: Scaled, gram: Floats) -> None:
    """Warn where large means that are used as given drown the differences between samples."""
    size = np.trace(gram) / len(gram)
    spread = size - gram.mean()
    if block.scaling.centre or spread >= 1e-9 * size:
        return
    if np.ptp(block.take(np.arange(min(len(block.scaling.mean), 64))).rows(), axis=1).any():
        warn(
            f"The values of block {block.selection.name!r} are far from 0 for their spread, and "
            "using them as given loses most digits. Centre them, or standardize the block."
        )
