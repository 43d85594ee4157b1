"""Read tables as people save them."""

from multiview.files.tables import read_table, read_views

__all__ = ["read_table", "read_views"]
