"""The paper's experiments. A study is a function from a generator to one replication's arrays."""
