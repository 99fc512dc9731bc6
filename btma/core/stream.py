"""The order in which resamples take their random numbers. A seed's results depend on all of it.

Resamples are drawn in groups. A group draws its first block of rows for every resample, then its
second block, and so on. The sizes below are part of what a seed means, and must never change.
"""

MOST_ROWS = 2048  # in one block; a row's number within it must fit 16 bits


def linear_block(k: int, n_responses: int) -> int:
    """The rows in one block, for a linear model with `k` columns and `n_responses`."""
    size = n_sums(k, n_responses)
    return min(max(2**20 // size, min(2**24 // size, 256), 16), MOST_ROWS)


def linear_group(k: int, n_responses: int, n_clusters: int) -> int:
    """The most resamples in a group, for `k` columns, `n_responses`, and `n_clusters` or 0."""
    size = max(n_sums(k, n_responses), n_clusters)
    return min(max(2**23 // size, 8), 512)


def family_group(n: int) -> int:
    """The most resamples in a group, for a logit or Poisson model of `n` rows."""
    return max(2**21 // n, 1)


def out_of_bag_group(m: int, steps: int) -> int:
    """The most resamples in a group, when each draws `m` rows and takes so many `steps`."""
    return max(2**16 // (m + steps), 1)


def n_sums(k: int, n_responses: int) -> int:
    """How many distinct sums of products least squares needs, for `k` columns and `n_responses`."""
    return k * (k + 1) // 2 + n_responses * (k + 1)
