"""Check a fit against the R originals, in the user's own R."""

from multiview.r.bridge import compare

__all__ = ["compare"]
