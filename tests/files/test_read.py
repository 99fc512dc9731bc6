import csv
import gzip
import pickle

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import btma
from btma.files.numbers import parse

CLEAN = pd.DataFrame(
    {
        "prix é": [1.5, -2.25, 1234.5, 0.125, 7.0, np.nan],
        "count": [1, 2, 3, 40, 5000, 6],
        "région": ["Île", "Nord, Est", "Île", "Sud", "Sud", "Île"],
    }
)
TEXT = CLEAN.to_csv(index=False, lineterminator="\n")
SAVED = {
    "clean": TEXT.encode(),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16, high byte first": f"\ufeff{TEXT}".encode("utf-16-be"),
    "Windows lines": TEXT.replace("\n", "\r\n"),
    "old Mac lines": TEXT.replace("\n", "\r"),
    "semicolons": CLEAN.to_csv(index=False, sep=";", decimal=","),
    "Excel's hint": "sep=|\n" + CLEAN.to_csv(index=False, sep="|"),
    "tabs": CLEAN.to_csv(index=False, sep="\t"),
    "quoted decimal commas": CLEAN.to_csv(index=False, decimal=","),
    "title": "Prices\n\n" + TEXT,
    "title with a comma": "Prices, 1960\nin francs\n" + TEXT,
    "padded title": "Prices,,\n,,\n" + TEXT,
    "blank rows": "\n" + TEXT.replace("Sud\n", "Sud\n\n,,\n") + "\n\n",
    "trailing commas": TEXT.replace("\n", ",\n"),
    "stray spaces": CLEAN.to_csv(index=False, sep=";").replace(";", " ; ").replace("\n", "\xa0\n"),
    "R's write.csv": CLEAN.set_axis(range(1, 7)).to_csv(quoting=csv.QUOTE_NONNUMERIC, na_rep="NA"),
    "R's write.table": CLEAN.set_axis(range(1, 7)).to_csv(sep=" ", index_label=False, na_rep="NA"),
    "thousands": TEXT.replace("1234.5", '"1,234.5"').replace("5000", '"5,000"').replace("-", "−"),
    **{
        f"missing as {word}": CLEAN.to_csv(index=False, na_rep=word)
        for word in ("NA", "N/A", "n/a", "NaN", "NULL", "None", ".", "-", "?", "#N/A")
    },
}


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return btma.read_table(path, **options)

    return save_and_read


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("how", SAVED)
def test_a_file_as_people_save_it(read, how):
    assert_frame_equal(read(SAVED[how]), CLEAN)


def test_code_pages(read):
    with pytest.warns(btma.BtmaWarning, match="Windows-1252.*encoding"):
        assert_frame_equal(read(TEXT.encode("cp1252")), CLEAN)
    assert_frame_equal(read(TEXT.encode("cp1252"), encoding="cp1252"), CLEAN)
    for encoding, error in {"utf-8": btma.DataError, "nonsense": btma.OptionError}.items():
        with pytest.raises(error, match=f"{encoding}"):
            read(TEXT.encode("cp1252"), encoding=encoding)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("цена", "cp1251"), ("цена", "koi8-r"), ("τιμή", "cp1253"), ("価格表", "shift_jis"),
     ("データ", "shift_jis"), ("价格", "gbk"), ("가격", "euc_kr"), ("price", "utf-16-le"),
     ("price", "utf-16-be")],
)  # fmt: skip
def test_another_encoding_must_be_named(read, name, encoding, capsys):
    content = f"{name},x\n1,2\n3,4\n".encode(encoding)
    with pytest.raises(btma.DataError, match="encoding option"):
        read(content)
    assert list(read(content, encoding=encoding)) == [name, "x"]
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    "content",
    [pickle.dumps(CLEAN), gzip.compress(b"X\n\0\0\0\3\0\4\2\1\xfe"), b"%PDF-1.7\n%\xe2\xe3\xcf\xd3",
     b"\x89HDF\r\n\x1a\n\0\0\0\0\0\x08", b"SQLite format 3\0\x10\0", b"ARROW1\0\0\xff\xff\xff\xff",
     CLEAN.to_json(orient="records"), CLEAN.to_json(indent=1), CLEAN.to_html()],
    ids=["pickle", "rds", "pdf", "hdf5", "sqlite", "feather", "records", "json", "html"],
)  # fmt: skip
def test_another_format_is_refused_as_that(read, content):
    with pytest.raises(btma.DataError, match="a format other than CSV") as caught:
        read(content)
    assert "encoding" not in str(caught.value)


def test_na_may_be_namibia(read):
    content = "country,y\nZA,1\nNA,2\nBW,3\n"
    with pytest.warns(btma.BtmaWarning, match="'NA' in row 2.*text option"):
        assert read(content).country.isna().tolist() == [False, True, False]
    assert read(content, text="country").country.tolist() == ["ZA", "NA", "BW"]


@pytest.mark.parametrize("footer", ["Source: the ministry", "Total,5052,"])
def test_a_footer_is_skipped_with_a_warning(read, footer):
    with pytest.warns(btma.BtmaWarning, match="Line 8 .* skipped"):
        assert_frame_equal(read(TEXT + footer), CLEAN)


def test_row_names_become_the_index(read, mtcars):
    assert_frame_equal(read(mtcars.to_csv(index_label="")), mtcars.rename_axis(None))


def test_a_single_column_keeps_its_rows(read):
    assert read('x\n1,5\n""\n2\n'.replace('""', "NA")).x.fillna(0).tolist() == [1.5, 0, 2]
    assert read("x\n1,5\n2,5\n").x.tolist() == [1.5, 2.5]
    assert read('x\n1.5\n""\n2\n').x.fillna(0).tolist() == [1.5, 0, 2]


def test_a_stray_word_is_reported_with_its_row(read):
    stray = "Title\n" + TEXT.replace(",40,", ",forty,")
    with pytest.raises(btma.DataError, match=r"'count' has 'forty' in row 4 \(line 6\)"):
        read(stray)
    assert read(stray, missing=["forty"])["count"].isna().tolist() == [0, 0, 0, 1, 0, 0]
    assert read(stray, text=["count"])["count"].dtype == "category"


def test_categories_that_look_like_numbers_or_gaps_stay_categories(read):
    frame = read("rooms,cover\n" + "1,None\n2,Full\n4+,Full\n" * 5)
    assert set(frame.rooms) == {"1", "2", "4+"}
    assert set(frame.cover) == {"None", "Full"}


def test_an_ambiguous_number_names_the_option(read):
    content = "a;b\n1.234;1\n5.678;2\n"
    with pytest.raises(btma.DataError, match="may be 1.234 or 1234. Set the decimal option"):
        read(content)
    assert read(content, decimal=",").a.tolist() == [1234, 5678]
    assert read(content, decimal=".").a.tolist() == [1.234, 5.678]
    assert read(content.replace(";1", ";1,5")).a.tolist() == [1234, 5678]
    assert read(content.replace(";", ",")).a.tolist() == [1.234, 5.678]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        ("a,b\n", "no rows"),
        ("1,2\n3,4\n", "header option"),
        ("a,a\n1,2\n", "repeats 'a'"),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "Line 3 has 2 fields"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "Line 3 has 3 fields"),
        ('a,b\n1,"x\n2,y\n3,z\n4,w\n', "Line 2 .*quotation mark"),
        (b"\xd0\xcf\x11\xe0 old", "Save it as CSV or xlsx"),
        (b"PK\x03\x04 cut short", "cannot be read"),
        (b"PAR1 cut short", "cannot be read"),
    ],
)
def test_a_damaged_file_is_refused(read, content, message):
    with pytest.raises(btma.DataError, match=message):
        read(content)


def test_a_misspelt_path_gets_the_nearest(read, tmp_path):
    read(TEXT)
    with pytest.raises(btma.DataError, match="Did you mean 'data.csv'"):
        btma.read_table(tmp_path / "dta.csv")


def test_a_file_too_large_for_memory_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr("btma.machine.free_memory", lambda: 1e9)
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(2 * 10**8)
    with pytest.raises(btma.TooLargeError, match="1.6 GB of memory, and 1.0 GB is free"):
        btma.read_table(tmp_path / "big.csv")


@pytest.mark.parametrize("kind", ["xlsx", "dta", "parquet"])
def test_other_formats(mtcars, tmp_path, kind):
    frame, path = mtcars.reset_index(), tmp_path / f"cars.{kind}"
    frame.loc[0, ["model", "wt"]] = np.nan
    if kind == "dta":
        frame.to_stata(path, write_index=False)
    else:
        (frame.to_excel if kind == "xlsx" else frame.to_parquet)(path, index=False)
    assert_frame_equal(btma.read_table(path), frame, check_dtype=False)


def test_a_workbook_with_a_title_notes_and_numbers_as_text(tmp_path):
    rows = [
        ["Prices"],
        [],
        [None, "=x", " y "],
        [None, 1.234, "2,5"],
        [],
        [None, 3, 4],
        [None, 5, "NA"],
    ]
    frame = btma.read_table(workbook(tmp_path / "a.xlsx", notes=[["Read me"]], data=rows))
    assert_frame_equal(frame, pd.DataFrame({"=x": [1.234, 3, 5], "y": [2.5, 4, np.nan]}))


def test_a_workbook_in_doubt_is_refused(tmp_path):
    rows = [["x", "y"], [1, 2], [3, 4], [5, 6]]
    path = workbook(tmp_path / "a.xlsx", first=rows, second=[*rows, [7, "=A5+1"]])
    with pytest.raises(btma.DataError, match="'first', 'second'. Choose one with the sheet option"):
        btma.read_table(path)
    assert btma.read_table(path, sheet="first").y.tolist() == [2, 4, 6]
    with pytest.raises(btma.DataError, match="'=A5\\+1' in row 4.*without its value"):
        btma.read_table(path, sheet="second")


@given(st.floats(allow_nan=False), st.sampled_from(["{!r}", "{:,}", "{:.17E}"]))
def test_numbers_survive_either_decimal_mark(value, style):
    text = style.format(value)
    assert parse(text, ".") == value
    assert parse(text.translate(str.maketrans(".,", ",.")), ",") == value


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("12.5%", 0.125),
        ("$1,200", 1200),
        ("(3.5)", -3.5),
        ("1 234", 1234),
        ("1,23", None),
        ("1_0", None),
    ],
)
def test_number_spellings(text, value):
    assert parse(text, ".") == value


@pytest.mark.parametrize(
    ("content", "code"),
    [
        ("x,y\n1.5,1\n-999.0,2\n-9.99e2,3\n", "-999"),
        ("x;y\n1,5;1\n-999,0;2\n-999,00;3\n", -999),
        ("x;y\n1,5;1\n-99,9;2\n-99,90;3\n", "-99.9"),
        ("x,y\n1.5,1\n-999,2\n-999,3\n", "-999.0"),
    ],
)
def test_a_code_matches_by_value(read, content, code):
    assert read(content, missing=[code]).x.fillna(0).tolist() == [1.5, 0, 0]


def test_a_code_leaves_the_row_names_alone(read):
    assert list(read(",x\n1,2\n2,5\n3,7\n", missing=[2])) == ["x"]


@pytest.mark.parametrize("mark", [".a", ".z", ":", ": c", "…", "#DIV/0!", "#WERT!", "Err:502"])
@pytest.mark.filterwarnings("ignore:.*(a spreadsheet's error|taken for a missing value)")
def test_a_mark_among_few_numbers_is_missing(read, mark):
    frame = read("k,g\n" + f"1,a\n2,b\n3,a\n4,b\n{mark},{mark}\n" * 8)
    assert frame.k.fillna(0).tolist() == [1, 2, 3, 4, 0] * 8
    assert frame.g.isna().sum() == 8


def test_an_unknown_symbol_is_refused_and_a_look_alike_label_kept(read):
    with pytest.raises(btma.DataError, match=r"'k' has '\*' in row 5.*missing option"):
        read("k,y\n" + "1,0\n2,0\n3,0\n4,0\n*,0\n" * 8)
    assert read("file,y\n.c,1\n.py,2\n").file.tolist() == [".c", ".py"]


def test_a_list_of_answers_is_not_a_number(read):
    content = 'x,answers\n0.5,"1,3"\n1.25,2\n2.5,"2,4"\n'
    for each in (content, content.replace(".", "")):
        with pytest.raises(btma.DataError, match="numbers stored as text"):
            btma.fit("x ~ answers", read(each))
    assert read(content, text="answers").answers.tolist() == ["1,3", "2", "2,4"]
    assert read(content.replace(".", ""), decimal=",").answers.tolist() == [1.3, 2, 2.4]
    assert read(content.replace("1,3", "0,03")).answers.tolist() == [0.03, 2, 2.4]


def test_labels_that_differ_only_in_composition_are_merged(read):
    assert read("g,y\ncaf\u00e9,1\ncafe\u0301,2\n").g.tolist() == ["caf\u00e9"] * 2


SURVEY = "score,age,town\n{}1,31,Lyon\n2,45,Nice\n4,28,Lyon\n"


@pytest.mark.parametrize(
    "under",
    [
        "points,years,\n",
        ",(years),\n",
        "(1),(2),(3)\n",
        "points,years\n",
        'How was it?,"Your age, please",Where?\n'
        + ",".join(f'"{{""ImportId"":""QID{i}""}}"' for i in range(3))
        + "\n",
    ],
)
def test_rows_under_the_header_are_detected_or_skipped(read, under):
    with pytest.warns(btma.BtmaWarning, match="questions or units"):
        assert_frame_equal(read(SURVEY.format(under)), read(SURVEY.format("")))
    lines = range(2, 2 + under.count("\n"))
    assert_frame_equal(read(SURVEY.format(under), skip=lines), read(SURVEY.format("")))


def test_skip_where_detection_cannot_tell(read):
    content = SURVEY.format("1000,years,\n")
    with pytest.raises(btma.DataError, match="'years' in row 1.*skip option"):
        read(content)
    assert_frame_equal(read(content, skip=[2]), read(SURVEY.format("")))
    assert read(SURVEY.format("refused,refused,Paris\n"), missing="refused").shape == (4, 3)
    for options, message in [({"skip": [9]}, "line 9"), ({"skip": [0]}, "at least 1")]:
        with pytest.raises(btma.OptionError, match=message):
            read(content, **options)


@pytest.mark.parametrize(
    "header", ["score age town", "Title\n\nscore   age  town", "score age\ttown"]
)
def test_a_header_of_spaces_over_rows_of_tabs(read, header):
    content = f"{header}\n1\t31\tLe Mans\n2\t\tNice\n4\t28\tNice\n"
    if "\t" in header:  # one name short, as R writes it, unless the first column repeats
        content = content.replace("\n2\t", "\n1\t")
    frame = read(content)
    assert list(frame) == ["score", "age", "town"]
    assert (frame.town[0], frame.age.isna().tolist()) == ("Le Mans", [False, True, False])


def test_a_question_over_two_lines_is_one_row(read):
    content = SURVEY.format('"Good, fast, cheap, or\nnone?",Age?,Where?\na,b,c\n')
    assert_frame_equal(read(content, skip=[2, 4]), read(SURVEY.format("")))
    with pytest.warns(btma.BtmaWarning, match="Line 4 .* questions or units"):
        assert_frame_equal(read(content, skip=[2, 3]), read(SURVEY.format("")))


def test_a_first_row_of_refusals_is_data(read):
    with pytest.raises(btma.DataError, match="'refused' in row 1.*missing option"):
        read(SURVEY.format("refused,refused,Paris\n"))
    assert len(read(SURVEY.format("low,young,Paris\n"), text=["score", "age"])) == 4


def test_a_code_is_no_evidence_of_the_decimal_mark(read):
    frame = read("y;x\n1,25;3\n2,5;-999.0\n", missing=[-999])
    assert frame.fillna(0).to_numpy().tolist() == [[1.25, 3], [2.5, 0]]


def test_a_dotted_label_among_words_can_be_kept(read):
    content = "kind,y\n.c,1\nMakefile,2\n"
    with pytest.warns(btma.BtmaWarning, match="'.c'.*taken for a missing value"):
        assert read(content).kind.isna().tolist() == [True, False]
    assert read(content, text="kind").kind.tolist() == [".c", "Makefile"]
