"""The parts of the book's PDF edition. `btma.publishing.pdf` puts them together."""
