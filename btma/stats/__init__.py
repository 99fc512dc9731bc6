"""The statistics, on plain arrays. Nothing here knows of pandas, files or plots.

Shapes are written with n rows, k columns, M candidates, B resamples and R responses. A user's fit
has one response; a simulation passes many, which then share a design and its resamples.
"""
