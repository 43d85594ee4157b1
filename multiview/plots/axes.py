"""Matplotlib axes, and labels that stay text. Matplotlib is loaded on the first plot."""

import io
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from multiview.display.palette import PALETTE

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = Any


UNIT = (-0.02, 1.02)  # the limits of an axis of probabilities


def new_axes(ax: Axes | None, height: float = 3.6, width: float = 6.0) -> Axes:
    """Return the user's axes, or new ones whose labels cannot be clipped."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(width, height), layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def row_axes(ax: Axes | None, labels: Iterable[object], width: float = 6.0, lines: int = 1) -> Axes:
    """Return axes with a labelled row for each item, the first on top, each for so many lines."""
    names = [text(label) for label in labels]
    ax = new_axes(ax, 1.25 + 0.27 * max(len(names) * lines, 3), width)
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.4, -0.6)
    return ax


def text(label: object) -> str:
    """Keep a name from being read as mathematics, and from crowding out the plot."""
    name = str(label)
    return literal(name if len(name) <= 60 else f"{name[:57]}...")


def literal(label: str) -> str:
    """Keep a label from being read as mathematics."""
    return label.replace("$", r"\$")


def legend(ax: Axes, handles: Mapping[Any, Any], **options: Any) -> None:
    """Put a legend beside the axes, where it hides nothing."""
    place = options or {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}
    # Matplotlib drops a label that starts with an underscore.
    labels = [f" {label}" if label.startswith("_") else label for label in map(text, handles)]
    ax.legend(list(map(_key, handles.values())), labels, frameon=False, fontsize="small", **place)


def _key(handle: Any) -> Any:
    """Return a patch of colour in place of a lone marker, which would pass for a data point."""
    from matplotlib import lines, patches

    is_marker = isinstance(handle, lines.Line2D) and handle.get_marker() != "None"
    return patches.Patch(color=handle.get_color()) if is_marker else handle


def next_colour(ax: Axes) -> str:
    """Return the first colour of the palette that the fewest lines of these axes have."""
    taken = [line.get_color() for line in ax.lines]
    return min(PALETTE, key=taken.count)


def add_to_legend(ax: Axes, line: Any, label: str, place: str) -> None:
    """Name a line in the legend, beside those that earlier plots drew on these axes."""
    label = text(label)
    line.set_label(f" {label}" if label.startswith("_") else label)
    ax.legend(frameon=False, fontsize="small", loc=cast(Any, place))


def panels(count: int) -> list[Axes]:
    """Return this many axes in one figure, three to a row."""
    from matplotlib import pyplot

    rows, columns = -(-count // 3), min(count, 3)
    figure = pyplot.figure(figsize=(3.6 * columns, 3 * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, j + 1) for j in range(count)]
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    return axes


def as_svg(ax: Axes) -> bytes:
    """Return the figure of these axes as an image, and close it."""
    from matplotlib import pyplot

    image, figure = io.BytesIO(), cast(Any, ax.figure)
    figure.savefig(image, format="svg", metadata={"Date": None})
    pyplot.close(figure)
    return image.getvalue()


def figures_beside(ax: Axes, rows: ArrayLike, written: list[str]) -> None:
    """Write each row's figures at the right of the axes."""
    side = ax.secondary_yaxis("right")
    side.set_ticks(rows, written, fontsize="small")
    side.tick_params(length=0)
    side.spines["right"].set_visible(False)


def log_axis(ax: Axes) -> None:
    """Put ratios on a logarithmic horizontal axis."""
    ax.set_xscale("log")
    plain_ticks(ax.xaxis)


def plain_ticks(axis: Any) -> None:
    """Label a log axis 0.5, 1, 2, not in powers of ten."""
    from matplotlib import ticker

    decades = np.ptp(np.log10(axis.get_view_interval()))
    steps = (1,) if decades > 2.5 else (1, 2, 5)
    axis.set_major_locator(
        ticker.MaxNLocator(5, steps=[1, 2, 5]) if decades < 0.7 else ticker.LogLocator(subs=steps)
    )
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(ticker.NullLocator())
