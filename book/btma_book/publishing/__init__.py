"""Run notebooks and build the book. Nothing here knows any statistics."""
