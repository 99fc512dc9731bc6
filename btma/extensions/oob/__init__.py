"""Out-of-bag averaging, which is ours and not the paper's. It needs no full model.

A *walk* is one run of random forward selection, in one resample.

`problem` removes the units, `walks` selects within each resample, `ridge` gives the one dense
candidate, and `average` weighs them all by their errors on rows that they did not see.
"""
