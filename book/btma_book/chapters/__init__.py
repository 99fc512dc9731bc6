"""Each chapter's figures and computed verdicts. Its statistics stay in its notebook."""
