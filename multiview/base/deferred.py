"""`Deferred`: a result that costs more than the fit, and is computed when first asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from multiview.errors import InputError, warn


@dataclass(eq=False)
class Deferred:
    """Saving a model computes it."""

    compute: Callable[[], Any]

    @cached_property
    def value(self) -> Any:
        """The result."""
        return self.compute()


def resolved(detail: Any) -> Any:
    """Return a result, whether deferred or not."""
    return detail.value if isinstance(detail, Deferred) else detail


def for_saving(detail: Any) -> Any:
    """Return a result; None if it can no longer be computed, as the model must still be saved."""
    try:
        return resolved(detail)
    except InputError as error:
        warn(f"The model is saved without a result that cannot be computed. {error}")
        return None
