"""How a fit is shown: as text, tables, plots and a report."""
