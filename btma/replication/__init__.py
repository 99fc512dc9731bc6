"""The paper's studies, the runner that repeats them, and what the book's chapters are made of."""
