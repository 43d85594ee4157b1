"""An estimator's options, checked against the blocks that it is given."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import permutations
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from multiview.arrays import Floats
from multiview.blocks.gram import Gram
from multiview.core.penalty import Structure, tightness
from multiview.errors import InputError, check_choice
from multiview.features.kernels import NAMED
from multiview.features.schema import Schema
from multiview.features.transforms.filter import Filter
from multiview.features.transforms.transform import checked_steps
from multiview.fitting.data import Data
from multiview.fitting.matching import Match, match
from multiview.fitting.missing_values import with_imputer
from multiview.inputs import KernelChoice, Parameters, Penalties
from multiview.views.container import Views
from multiview.views.indicators import INDICATORS
from multiview.views.missing import MissingRules


@dataclass(frozen=True)
class Options:
    """The role of each block. A precomputed kernel has None in `kernels`, and no schema."""

    penalized: list[str]
    unpenalized: list[str]
    pairs: list[tuple[str, ...]]
    prefer: list[str]
    kernels: dict[str, KernelChoice | None]
    standardize: dict[str, bool]
    intercept: bool
    missing: MissingRules
    formulas: dict[str, str]
    transforms: dict[str, list[str | Filter]]
    schemas: dict[str, Schema] = field(default_factory=dict)
    matches: list[Match] = field(default_factory=list)

    @classmethod
    def read(cls, given: Parameters, data: Data) -> "Options":
        """Check an estimator's parameters, and learn how each block's features are made."""
        views, data = data.views, data.for_features
        unpenalized = block_names("unpenalized", given["unpenalized"], views.names)
        intercept = given.get("fit_intercept", False)
        check_choice("fit_intercept", intercept, [True, False])
        options = cls(
            penalized=[name for name in views if name not in unpenalized],
            unpenalized=[name for name in views if name in unpenalized],
            pairs=_pairs(given["pairs"], views.names),
            prefer=block_names("prefer", given["prefer"], views.names),
            kernels=_kernels(given["kernels"], views),
            standardize=_standardize(given["standardize"], views.names),
            intercept=bool(intercept),
            missing=MissingRules.read(given["missing"]),
            formulas=read_formulas(given.get("formulas"), views),
            transforms=read_transforms(given.get("transforms"), views),
        )
        schemas = {
            name: Schema.learn(views, name, options.formulas.get(name))
            for name, block in views.blocks.items()
            if not isinstance(block, Gram)
        }
        for name, steps in options.transforms.items():
            fill = options.missing.fills(name)
            schemas[name] = schemas[name].transformed(steps, views, data.weights, fill)
        schemas = with_imputer(schemas, options.missing, options.standardize, options.kernels, data)
        coupled = [[schemas[name] for name in group] for group in options.pairs]
        matches = [one for each in enumerate(coupled) for one in match(*each)]
        return replace(options, schemas=schemas, matches=matches)

    @property
    def names(self) -> list[str]:
        """The name of every penalty: blocks, then couplings."""
        return self.penalized + [":".join(group) for group in self.pairs]

    @property
    def structure(self) -> Structure:
        """The same by position."""
        place = self.penalized.index
        groups = tuple(tuple(map(place, group)) for group in self.pairs)
        matches = tuple((group, tuple(map(place, places))) for group, places in self.matches)
        return Structure(len(self.penalized), groups, matches)

    def __post_init__(self) -> None:
        paired = [name for pair in self.pairs for name in pair]
        clashes = [
            (self.unpenalized, self.kernels, "unpenalized and a kernel: it would fit any response"),
            (self.unpenalized, paired, "unpenalized and paired: a coupling is a penalty"),
            (self.unpenalized, self.prefer, "unpenalized and preferred: it has nothing to tune"),
            (paired, self.kernels, "paired and a kernel: it has no coefficients to couple"),
            (list(self.formulas), self.kernels, "a formula and a kernel"),
            (
                list(self.formulas),
                self.transforms,
                "a formula and a transform: a formula has log()",
            ),
        ]
        for first, second, why in clashes:
            for name in first:
                if name in second:
                    raise InputError(f"Block {name!r} cannot be both {why}. Choose one.")
        for name in paired:
            if paired.count(name) > 1:
                raise InputError(
                    f"pairs: block {name!r} appears twice, but can have one partner or group: "
                    "[('a', 'b', 'c')] couples three blocks."
                )

    def fixed(self, penalties: Penalties | None, defaults: Floats | None = None) -> Floats:
        """Return the given penalties as a vector, with the defaults (or NaN) for the others."""
        fixed = np.full(len(self.names), np.nan) if defaults is None else defaults.copy()
        if isinstance(penalties, Real):
            penalties = dict.fromkeys(self.penalized, penalties)
        if not (penalties is None or isinstance(penalties, Mapping | pd.Series)):
            raise InputError("penalties must map block names to numbers, such as {'rna': 100}.")
        for name, value in dict({} if penalties is None else penalties).items():
            if name in self.unpenalized and value == 0:
                continue
            if name in self.unpenalized:
                raise InputError(f"Block {name!r} is unpenalized, but has a penalty. Choose one.")
            name = next(
                (":".join(g) for g in self.pairs if name in map(":".join, permutations(g))), name
            )
            check_choice("penalties", name, self.names)
            fixed[self.names.index(name)] = _penalty(name, value, name in self.penalized)
        for place, group in enumerate(self.structure.pairs, len(self.penalized)):
            if (
                fixed[place] * (scale := tightness(np.nan_to_num(1 / fixed[list(group)])))
                >= 1 - 1e-14
            ):
                raise InputError(
                    f"penalties: the coupling {self.names[place]!r} must be below {1 / scale:.4g}, "
                    "which for two blocks is the geometric mean of their penalties, or the "
                    "penalty is not positive definite. Lower it, or leave it to be tuned."
                )
        return fixed


def block_names(option: str, given: object, known: list[str]) -> list[str]:
    """Read an option that lists blocks; one name needs no list."""
    names = _as_list(given)
    for name in names:
        if name == INDICATORS and name not in known:
            raise InputError(
                f"{option}= names {INDICATORS!r}, but there is no indicator: nothing is missing in "
                "a block whose rule asks for one. Remove that name."
            )
        check_choice(option, name, known)
    return list(dict.fromkeys(names))


def without_block(given: Parameters, block: str) -> dict[str, Any]:
    """Return the parameters that name blocks, with this block struck out."""

    def names_it(key: str) -> bool:
        return f":{block}:" in f":{key}:"

    groups = [tuple(name for name in group if name != block) for group in as_pairs(given["pairs"])]
    changed: dict[str, Any] = {"pairs": [group for group in groups if len(group) > 1]}
    for option in ("unpenalized", "prefer"):
        changed[option] = [name for name in _as_list(given[option]) if name != block]
    for option in ("penalties", "kernels", "formulas", "transforms", "standardize", "missing"):
        if isinstance(given.get(option), Mapping | pd.Series):
            changed[option] = {k: v for k, v in given[option].items() if not names_it(k)}
    return changed


def _as_list(given: object) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def as_pairs(given: object) -> list[Any]:
    """Read ``pairs=``; one pair needs no list."""
    pairs = _as_list(given)
    return [pairs] if len(pairs) > 1 and all(isinstance(name, str) for name in pairs) else pairs


def _penalty(name: str, value: object, is_block: bool) -> float:
    number = float(value) if isinstance(value, Real) else np.nan
    if is_block and not number > 0:
        raise InputError(
            f"penalties[{name!r}] must be a positive number, not {value!r}. For no penalty, name "
            "the block in unpenalized=; to tune it, leave it out."
        )
    if not is_block and not 0 <= number < np.inf:
        raise InputError(f"penalties[{name!r}] must be 0 or a positive number, not {value!r}.")
    return number


def _pairs(given: object, known: list[str]) -> list[tuple[str, ...]]:
    pairs = as_pairs(given)
    for pair in pairs:
        if isinstance(pair, str) or not 1 < len(block_names("pairs", pair, known)) == len(pair):
            raise InputError("pairs must list two or more different blocks: [('rna', 'dna')].")
    return list(map(tuple, pairs))


def _kernels(given: object, views: Views) -> dict[str, KernelChoice | None]:
    if not (given is None or isinstance(given, Mapping)):
        raise InputError("kernels must map block names to kernels, such as {'rna': 'gaussian'}.")
    kernels: dict[str, KernelChoice | None] = {
        name: None for name, block in views.blocks.items() if isinstance(block, Gram)
    }
    for name, kernel in (given or {}).items():
        check_choice("kernels", name, views.names)
        if name in kernels:
            raise InputError(f"Block {name!r} is an mv.Gram already. Remove it from kernels=.")
        if not callable(kernel):
            check_choice(f"kernels[{name!r}]", kernel, ["linear", *NAMED])
        if kernel != "linear":
            kernels[name] = kernel
    return kernels


def read_formulas(given: object, views: Views) -> dict[str, str]:
    """Check ``formulas=``."""
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(isinstance(f, str) for f in given.values()):
        raise InputError("formulas must map block names to text: {'clinical': 'age + stage'}.")
    for name in given:
        check_choice("formulas", name, views.names)
    return dict(given)


def read_transforms(given: object, views: Views) -> dict[str, list[str | Filter]]:
    """Check ``transforms=``; one step needs no list."""
    given = {} if given is None else given
    if not isinstance(given, Mapping):
        raise InputError("transforms must map block names to steps: {'rna': 'log_cpm'}.")
    for name in given:
        check_choice("transforms", name, views.names)
        if isinstance(views.blocks[name], Gram):
            raise InputError(f"Block {name!r} is an mv.Gram, which has no features to transform.")
    steps = {name: checked_steps(name, _as_list(value)) for name, value in given.items()}
    return {name: value for name, value in steps.items() if value}


def _standardize(given: object, known: list[str]) -> dict[str, bool]:
    chosen = dict(given) if isinstance(given, Mapping) else dict.fromkeys(known, given)
    for name, value in chosen.items():
        check_choice("standardize", name, known)
        check_choice("standardize", value, [True, False])
    return {name: bool(chosen.get(name, True)) for name in known}
