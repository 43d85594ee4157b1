"""Find the features that coupled blocks share."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from multiview.arrays import Ints
from multiview.errors import InputError, examples
from multiview.features.schema import Schema


class Match(NamedTuple):
    """The features that just these blocks of a group have, by their places in each block."""

    group: int
    places: dict[str, Ints]


def match(group: int, schemas: list[Schema]) -> list[Match]:
    """Match by name, or by position if a block has no names."""
    labels = [schema.features for schema in schemas]
    if not all(schema.named for schema in schemas):
        if any(len(schema.features) < schema.width for schema in schemas):
            raise InputError(
                "pairs: after a Filter, features are matched by name. Name the columns."
            )
        if len({len(of_block) for of_block in labels}) > 1:
            sizes = " and ".join(f"{one.name!r} has {len(one.features)}" for one in schemas)
            raise InputError(
                f"pairs: features without names are matched by position, but {sizes}. Name the "
                "columns."
            )
        return [Match(group, {schema.name: np.arange(len(labels[0])) for schema in schemas})]
    every = labels[0].append(labels[1:]).unique()
    places = np.array([of_block.get_indexer(every) for of_block in labels])
    has, matches = places >= 0, []
    if not has[:, has.sum(axis=0) > 1].any(axis=1).all():
        each = " and ".join(f"{one.name!r} ({examples(one.features, 2)})" for one in schemas)
        raise InputError(f"pairs: {each} have no feature in common. Name partners alike.")
    for size in range(len(schemas), 1, -1):
        for members in map(list, combinations(range(len(schemas)), size)):
            if (shared := has[members].all(axis=0) & (has.sum(axis=0) == size)).any():
                matches.append(Match(group, {schemas[j].name: places[j, shared] for j in members}))
    return matches
