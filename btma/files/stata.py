"""The values and value labels in a Stata file: the only use of pandas' private names.

pandas has no public way to a column's display format, or to the name of its set of labels. Its own
conversions will not do: they turn a year into a date, refuse a repeated label, and replace the
values before the `missing` option can match them.
"""

import re
from typing import IO, Any

import pandas as pd

from btma.errors import BtmaError


def read(stream: IO[bytes]) -> tuple[pd.DataFrame, dict[int, dict[int, str]]]:
    """The table, and the value labels of the columns that have any, by column position."""
    plain: dict[str, Any] = {"convert_categoricals": False, "preserve_dtypes": False}
    with pd.read_stata(stream, iterator=True, convert_dates=False, **plain) as reader:
        frame, label_sets = reader.read(), reader.value_labels()
        try:
            formats, set_names = reader._fmtlist, reader._lbllist
        except AttributeError:
            raise BtmaError(
                f"btma cannot find a Stata file's dates and labels with pandas {pd.__version__}. "
                "Read the file with pandas.read_stata, or install pandas 3.1."
            ) from None
    # A year (%ty) is stored as the number that it is.
    dated = [name for name, f in zip(frame, formats, strict=True) if re.match("%?(t[cdwmqh]|d)", f)]
    if dated:
        stream.seek(0)
        frame[dated] = pd.read_stata(stream, columns=dated, **plain)
    return frame, {j: label_sets[name] for j, name in enumerate(set_names) if label_sets.get(name)}
