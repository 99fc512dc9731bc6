"""A long file, whose middle Arrow reads, gives what a look at each row and cell would."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import btma
from btma.files import delimited, quick

N = 600
COLUMNS = {
    "floats": lambda rng: list(map(repr, rng.normal(size=N).tolist())),
    "three decimals": lambda rng: [f"{v:.3f}" for v in rng.uniform(1, 9, N)],
    "whole floats": lambda rng: [f"{v}.0" for v in rng.integers(0, 9, N)],
    "commas": lambda rng: [f'"{v:.2f}"'.replace(".", ",") for v in rng.normal(size=N)],
    "integers": lambda rng: list(map(str, rng.integers(-50, 50, N))),
    "long": lambda rng: [str(20240115000000001 + i) for i in range(N)],
    "groups": lambda rng: rng.choice(["north", '"a, b"', "Île"], N).tolist(),
    "names": lambda rng: [f"firm {i}" for i in range(N)],
    "truth": lambda rng: rng.choice(["True", "FALSE"], N).tolist(),
}
ODD_CELLS = ["", "NA", "n/a", " 7 ", "07", "0x1F", "+7", "1e3", "inf", "nan", "-999", "None", ".a",
             "7 b", '"1,234.5"', "12%", "oops", "#DIV/0!", "\xa07", "I\u0302le", '"two\nlines"',
             '"unclosed', "1,2"]  # fmt: skip


def outcome(path, options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return btma.read_table(path, **options)
        except btma.BtmaError as error:
            return re.sub(r"\s+", " ", str(error))


def test_both_ways_agree(tmp_path):
    @settings(max_examples=150)
    @given(
        kinds=st.lists(st.sampled_from(list(COLUMNS)), min_size=1, max_size=3, unique=True),
        odd=st.lists(st.sampled_from(ODD_CELLS), max_size=2),
        extra=st.sampled_from([None, None, "", "blank", "short"]),
        sep=st.sampled_from(",;\t"),
        end=st.sampled_from(["\n", "\r\n"]),
        options=st.sampled_from(
            [{}, {}, {"missing": [-999, "oops"]}, {"skip": [N // 2]}, {"text": ["c0"]}]
        ),
    )
    def check(kinds, odd, extra, sep, end, options):
        rng = np.random.default_rng(0)
        columns = [COLUMNS[kind](rng) for kind in (*kinds, "floats")]
        columns[0][N // 2 : N // 2 + len(odd)] = odd
        lines = [sep.join(row) for row in zip(*columns, strict=True)]
        if extra is not None:
            lines.insert(N // 3, {"": "", "blank": sep * len(kinds), "short": "1"}[extra])
        header = sep.join(f"c{j}" for j in range(len(columns)))
        (path := tmp_path / "a.csv").write_bytes(end.join([header, *lines, ""]).encode())
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(delimited, "_EDGE_BYTES", 200)
            quickly = outcome(path, options)
            for name in ("parse", "as_numbers", "as_labels"):
                patch.setattr(quick, name, lambda *_: None)
            slowly = outcome(path, options)
        if isinstance(slowly, str):
            assert quickly == slowly
        else:  # 1e3 and +7 may be floats one way, and integers the other
            assert_frame_equal(quickly, slowly, check_exact=True, check_dtype=False)

    check()


@pytest.mark.parametrize("dialect", [{}, {"sep": ";", "decimal": ","}, {"quoting": 2}])
def test_a_plain_file_is_not_read_row_by_row(tmp_path, monkeypatch, dialect):
    rng, n = np.random.default_rng(0), 20_000
    frame = pd.DataFrame({"x": rng.normal(size=n), "k": range(n), "g": rng.choice(["a", "b"], n)})
    frame = frame.assign(name=[f"firm {i}" for i in range(n)], gaps=frame.x.where(frame.x > 0))
    (path := tmp_path / "a.csv").write_text("Title\n" + frame.to_csv(index=False, **dialect))
    looks, clean = [], delimited.clean
    monkeypatch.setattr(delimited, "clean", lambda cell: looks.append(cell) or clean(cell))
    data = btma.read_table(path)
    assert_frame_equal(data, frame, check_exact=True)
    assert len(looks) < n / 2
    data.iloc[0, :2] = 0  # Arrow's own arrays are read-only
