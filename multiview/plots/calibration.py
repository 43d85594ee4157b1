"""The frame of a calibration plot, and the distribution of the predictions at its foot."""

from typing import Any

import numpy as np

from multiview.arrays import Floats
from multiview.plots.axes import Axes

_BINS = 40
_FOOT, _TALLEST = 0.17, 0.14  # shares of the axes' height
_MARGIN, _ROOM = 0.02, 0.15  # shares of the range: around its limits, and for the bands
_BUNCHED = 0.6  # a range of probabilities that is too small a part of the unit square
_LEAST_RANGE = 0.01  # of predictions that are all but constant
_HISTOGRAM = "distribution of the predictions"


def histogram(ax: Axes, predicted: Floats, weights: Floats, colour: str) -> None:
    """Draw the predictions' distribution at the foot of the axes, whatever their limits."""
    if not (is_known := np.isfinite(predicted)).any():
        return
    low, high = predicted[is_known].min(), predicted[is_known].max()
    if np.isclose(low, high, rtol=1e-9, atol=0):
        half = _LEAST_RANGE * max(abs(low), _LEAST_RANGE)
        low, high = low - half, high + half
    counts, edges = np.histogram(predicted[is_known], _BINS, (low, high), weights=weights[is_known])
    # Rare extremes matter most to calibration, so no bar is too low to see.
    heights = _TALLEST * np.where(counts > 0, np.maximum(counts / counts.max(), 0.05), 0.0)
    # Its outline shows a distribution that is narrower than a dot.
    style: dict[str, Any] = {"fill": True, "fc": colour, "ec": colour, "alpha": 0.45, "lw": 1}
    ax.stairs(heights, edges, transform=ax.get_xaxis_transform(), gid=_HISTOGRAM, **style)


def frame(ax: Axes, limits: tuple[float, float] | None) -> None:
    """Fit the axes around all that is drawn, within any `limits`, and keep their foot free."""
    histograms: list[Any] = [patch for patch in ax.patches if patch.get_gid() == _HISTOGRAM]
    if not histograms:
        return
    from matplotlib.lines import AxLine
    from matplotlib.transforms import Bbox, TransformedBbox

    # Both axes get one range, so that the diagonal is one. Bands are too wide to set it.
    drawn = [patch.get_data().edges for patch in histograms]
    drawn += [np.ravel(line.get_ydata()) for line in ax.lines if not isinstance(line, AxLine)]
    values = np.concatenate(drawn)
    up = _range(values[np.isfinite(values)], limits)
    height = np.ptp(up)
    ax.set_xlim(up[0] - _MARGIN * height, up[1] + _MARGIN * height)
    ax.set_ylim(*up)
    ax.yaxis.set_major_locator(_locator())
    ticks = ax.get_yticks()
    ax.set_yticks(ticks[(ticks >= up[0] - 1e-9 * height) & (ticks <= up[1] + 1e-9 * height)])
    ax.set_ylim(up[0] - _FOOT / (1 - _FOOT) * height, up[1] + _MARGIN * height)
    above = Bbox.from_extents(0, _FOOT / (1 + _MARGIN * (1 - _FOOT)), 1, 1)
    for band in ax.collections:  # none may run into the distribution
        band.set_clip_box(TransformedBbox(above, ax.transAxes))
    ax.spines["left"].set_bounds(*up)
    ax.locator_params(axis="x", nbins=6)


def _range(values: Floats, limits: tuple[float, float] | None) -> tuple[float, float]:
    low, high = float(values.min()), float(values.max())
    room = _ROOM * (high - low)
    if limits is None:
        return low - room, high + room
    if high - low > _BUNCHED:
        return limits
    # Start at a limit that is near, so that the axis does not mislead.
    near = (high - low) / 2
    return (
        limits[0] if low - near < limits[0] else low - room,
        limits[1] if high + near > limits[1] else high + room,
    )


def _locator() -> Any:
    from matplotlib import ticker

    return ticker.MaxNLocator(6, steps=[1, 2, 5, 10])
