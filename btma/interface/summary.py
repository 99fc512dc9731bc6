"""Summaries pickled by stored format version 1 name this module."""

from btma.interface.presenting.summary import Summary

__all__ = ["Summary"]
