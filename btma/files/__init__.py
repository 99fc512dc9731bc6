"""Read a table from a file as people save them. Nothing in a file is ever evaluated."""

from btma.files.read import read_table

__all__ = ["read_table"]
