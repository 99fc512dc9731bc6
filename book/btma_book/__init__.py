"""The book's studies, figures, verdicts and build. None of it is part of btma's interface."""
