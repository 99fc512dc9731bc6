"""The paper, on plain arrays. It needs only NumPy, SciPy and quadprog.

Read it in this order:

1. `least_squares` fits the full model, and `candidates` the models that are averaged.
2. `algorithm_1` is bootstrap model averaging. Its second step uses `refits`, and its fourth
   `simplex`. `resample_size` chooses its m. `active_set` can wait.
3. `rivals` has the methods that the paper compares it with.
4. `algorithm_2` is the interval by simulation.

Shapes are written with n rows, k columns, M candidates, B resamples and R responses. A user's fit
has one response. A simulation passes many, which share a design and its resamples.
"""
