"""From a user's formula or arrays to a result that can be read, plotted and saved."""
