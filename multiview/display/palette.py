"""A colour for each block, which it keeps for as long as Python runs."""

from collections.abc import Iterable

# Okabe and Ito's palette without its black and yellow, which vanish on one theme or the other,
# then four of Paul Tol's muted colours. All are made for readers with colour-vision deficiency.
PALETTE = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"),
    *("#999933", "#882255", "#332288", "#44AA99"),
)
GREY = "#808080"
_assigned: dict[str, str] = {}


def colours(blocks: Iterable[str]) -> dict[str, str]:
    """Return each block's colour. A new block gets one that its companions lack, if any is left."""
    names = list(dict.fromkeys(blocks))
    for name in names:
        if name not in _assigned:
            beside, taken = [_assigned.get(other) for other in names], list(_assigned.values())
            _assigned[name] = min(PALETTE, key=lambda c: (beside.count(c), taken.count(c)))
    return {name: _assigned[name] for name in names}
