"""The formula language. formulaic expands the terms and lays out the design; the code inside a term
is read and evaluated here, by R's rules.

Throughout, a column goes by its alias, and a factor by its code.
"""
