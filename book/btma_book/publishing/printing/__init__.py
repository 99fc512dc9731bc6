"""The parts of the book's PDF edition. `btma_book.publishing.pdf` puts them together."""
