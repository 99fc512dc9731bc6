import pytest

import btma

TITLES = [
    "Throws",
    "Free throws",
    "free throws from a club season",
    "Throws of 2020",
    "Table 1: throws",
    "# made by hand",
    "Free throws, by range, 2020",
    "Range; shots; made; and more | see the notes",
    "free throws from a club season\nrange(feet), #shots, #made",
    "Source: the club, 12 May 2020\n\nCounts are of 18 sessions",
    '"Free throws" at the club',
]
ROWS = [[i, 100 - i, 90 - 4 * i] for i in range(2, 20)]


def read(folder, top, sep, rows=ROWS, **options):
    lines = [top, *(sep.join(map(str, row)) for row in rows)]
    (path := folder / "a.txt").write_text("\n".join(lines) + "\n")
    return btma.read_table(path, **options)


@pytest.mark.parametrize("gap", ["\n", "\n\n"])
@pytest.mark.parametrize("sep", [",", ";", "\t", "|", " ", "   "])
@pytest.mark.parametrize("title", TITLES)
def test_the_header_is_found_below_a_title(title, sep, gap, tmp_path):
    data = read(tmp_path, title + gap + sep.join("xny"), sep)
    assert (list(data), data.to_numpy().tolist()) == (["x", "n", "y"], ROWS)


@pytest.mark.parametrize("sep", [",", " "])
def test_below_a_title_with_row_names_or_only_words(sep, tmp_path):
    title = "Throws, of a club, in a season, in all\n"
    named = read(tmp_path, title + sep.join("xny"), sep, [[f"r{row[0]}", *row] for row in ROWS])
    assert (list(named), named.index[0]) == (["x", "n", "y"], "r2")
    words = read(tmp_path, "#" + title + sep.join(["name", "city"]), sep, [["al", "rome"]] * 4)
    assert list(words) == ["name", "city"]


def test_a_title_as_wide_as_the_table_is_said_to_be_a_guess(tmp_path):
    with pytest.warns(btma.BtmaWarning, match="Line 1 .* taken for a title.*header=1"):
        assert list(read(tmp_path, "Free Throw Data\nx n y", " ")) == ["x", "n", "y"]
    assert list(read(tmp_path, "Free Throw Data\nx n y", " ", skip=[2])) == [
        "Free",
        "Throw",
        "Data",
    ]


@pytest.mark.parametrize("units", ["cm kg years", "(cm) (kg) (a)"])
def test_a_header_over_units_is_no_title(units, tmp_path):
    with pytest.warns(btma.BtmaWarning, match="Line 3 .* questions or units"):
        data = read(tmp_path, f"Sizes of the members of a club\nheight weight age\n{units}", " ")
    assert list(data) == ["height", "weight", "age"]


def test_a_header_with_too_many_names_is_no_title(tmp_path):
    with pytest.raises(btma.DataError, match="Line 2 has 3 fields, but the header has 4"):
        read(tmp_path, "range in shots made", " ")
