"""What a formula means, against least squares on columns that NumPy computed."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from literal import full_model, least_squares
from numpy.testing import assert_allclose

import btma


def dummies(labels):
    return pd.get_dummies(np.asarray(labels), drop_first=True).to_numpy(dtype=float)


def days(d):
    return (d.t - pd.Timestamp("1970-01-01")).dt.days


RESPONSES = {
    "y - z": lambda d: d.y - d.z,
    "y + z": lambda d: d.y + d.z,
    "y^2": lambda d: d.y**2,
    "-y^2/k": lambda d: -(d.y**2) / d.k,
    "100 * (log(y) - log(k))": lambda d: 100 * np.log(d.y / d.k),
    "y - 1": lambda d: d.y - 1,
    "y:z": lambda d: d.y * d.z,
    "a + b": lambda d: 1.0 * d.a + d.b,
    "y > 15": lambda d: d.y > 15,
    "member == 'no'": lambda d: d.member == "no",
}
TERMS = {
    "I(x^2)": lambda d: [d.x**2],
    "{x^2}": lambda d: [d.x**2],
    "C(k) + I(k^2):z": lambda d: [dummies(d.k), d.k**2 * d.z],
    "C(k) + I(k^-1):z + np.power(k, 40):x": lambda d: [
        dummies(d.k), d.z / d.k, d.x * (d.k / 4) ** 40
    ],
    "I(1 + 2 * x^2 / k) + I(-z^2 + z) + I(2^z^2)": lambda d: [
        1 + 2 * d.x**2 / d.k, d.z - d.z**2, 2 ** (d.z**2)
    ],
    "log(x^2 + 1)": lambda d: [np.log(d.x**2 + 1)],
    "I(a + b)": lambda d: [1.0 * d.a + d.b],
    "I(a - b) + I(-a):x": lambda d: [1.0 * d.a - d.b, -1.0 * d.a * d.x],
    "I((x > 3) + (z > 0) + a)": lambda d: [1.0 * (d.x > 3) + (d.z > 0) + d.a],
    "np.add(a, b) + a.add(b):x + np.exp(a):z": lambda d: [
        1.0 * d.a + d.b, (1.0 * d.a + d.b) * d.x, np.exp(1.0 * d.a) * d.z
    ],
    "I(x > 3 & z < 0 | a) + I(!k == 2)": lambda d: [((d.x > 3) & (d.z < 0)) | d.a, d.k != 2],
    "I(3 < x < 6)": lambda d: [(d.x > 3) & (d.x < 6)],
    "factor(k)": lambda d: [dummies(d.k)],
    "as.factor(k) + factor(a + b)": lambda d: [dummies(d.k), dummies(1 * d.a + d.b)],
    "relevel(factor(k), ref = '3')": lambda d: [dummies(d.k)],
    "sqrt(x) + abs(z) + ln(k) + log(x, 2):z": lambda d: [
        d.x**0.5, abs(d.z), np.log(d.k), np.log2(d.x) * d.z
    ],
    "exp10(z) + ceiling(x) + round(z, 1) + sin(2 * pi * x)": lambda d: [
        10**d.z, np.ceil(d.x), d.z.round(1), np.sin(2 * np.pi * d.x)
    ],
    "pmax(z, 0) + pmin(x, k, 3) + ifelse(a, x, 0)": lambda d: [
        d.z.clip(lower=0), np.minimum(d.x, d.k).clip(upper=3), d.a * d.x
    ],
    "ifelse(x > 4, 'high', 'low')": lambda d: [d.x > 4],
    "poly(x, 2, raw = TRUE) + as.numeric(a)": lambda d: [d.x, d.x**2, d.a],
    "I(g %in% c('poor', 'good'))": lambda d: [d.g != "fair"],
    "I(g >= 'fair')": lambda d: [d.g != "poor"],
    "g.map({'poor': 0, 'fair': 1, 'good': 5})": lambda d: [np.array([0, 1, 5])[d.g.cat.codes]],
    "g.cat.codes": lambda d: [d.g.cat.codes],
    "C(t.dt.month)": lambda d: [dummies(d.t.dt.month)],
    "as.numeric(t) + I(t >= '2021-01-01') + C(quarter(t))": lambda d: [
        days(d), d.t.dt.year > 2020, dummies(d.t.dt.quarter)
    ],
    "I(x / sum([x, k])) + x.mask(a, z[a])": lambda d: [d.x / (d.x + d.k), np.where(d.a, d.z, d.x)],
    "I(as.character(k / 2) == '1')": lambda d: [d.k == 2],
    "C(k) + I(k.astype(str) == '3'):z": lambda d: [dummies(d.k), (d.k == 3) * d.z],
    "k.apply(lambda v: v^2 if not v % 2 else 0)": lambda d: [d.k**2 * (d.k % 2 == 0)],
    "g.replace({'poor': 'low', 'fair': 'low'})": lambda d: [d.g == "good"],
    "I(t > as.Date('2020-06-01')) + I(t > median(t))": lambda d: [d.index > 13, d.index > 29],
    # Statistics of the training rows
    "x.clip(upper=x.quantile(0.95))": lambda d: [np.minimum(d.x, np.quantile(d.x, 0.95))],
    "I(x > np.quantile(x, 0.75))": lambda d: [d.x > np.quantile(d.x, 0.75)],
    "I((x - mean(x, na.rm = TRUE)) / sd(x)):z": lambda d: [(d.x - d.x.mean()) / d.x.std() * d.z],
    "I(x == max(x)) + I(z / len(z))": lambda d: [d.x == d.x.max(), d.z],
    "C(np.digitize(x, x.quantile([0.3, 0.6])))": lambda d: [
        d.x >= d.x.quantile(0.3), d.x >= d.x.quantile(0.6)
    ],
    "I(x - g.map(x.groupby(g).mean()))": lambda d: [d.x - d.x.groupby(d.g).transform("mean")],
}  # fmt: skip


@pytest.mark.parametrize("response", RESPONSES)
def test_the_left_side_is_arithmetic(d, response):
    expected, _ = least_squares(RESPONSES[response](d), d.x)
    assert_allclose(full_model(f"{response} ~ x", d).params, expected)


def test_the_dot_leaves_out_every_column_of_the_response(d):
    assert list(btma.fit("y - z ~ .", d[["y", "z", "x"]], seed=0).params.index) == [
        "Intercept",
        "x",
    ]


@pytest.mark.parametrize("terms", TERMS)
def test_terms_equal_numpy_together_and_row_by_row(d, terms):
    _, expected = least_squares(d.y, *TERMS[terms](d))
    fit = pickle.loads(pickle.dumps(full_model(f"y ~ {terms}", d)))
    assert_allclose(fit.predict(d[::-1]), expected[::-1])
    rows = [*d.x.nlargest(4).index, *range(0, 60, 10)]
    assert_allclose([fit.predict(d.loc[i].to_dict()).item() for i in rows], expected[rows])


@pytest.mark.parametrize(
    "term",
    [
        "x.rank()",
        "I(x.rank() > 55)",
        "x.groupby(g).transform('mean')",
        "x.groupby(g).transform('max')",
        "np.arange(len(x))",
        "k.duplicated()",
        "member.astype(str).astype('category').cat.codes",
        "x.pipe(lambda x: x > x.median())",
    ],
)
def test_a_term_that_looks_at_other_rows_predicts_right_or_refuses(d, term):
    from btma.formula.from_formula import sample

    fit, refused = full_model(f"y ~ {term}", d), 0
    fitted = sample(f"y ~ {term}", d).X @ fit.params.to_numpy()
    for rows in [*([i] for i in range(0, 60, 2)), [5, 9], range(30, 60), range(59, -1, -1)]:
        try:
            assert_allclose(fit.predict(d.iloc[list(rows)]), fitted[list(rows)])
        except btma.DataError as error:
            refused += "depends on the other rows" in str(error)
    assert refused


@pytest.mark.parametrize(
    ("written", "fitted", "meant"),
    [
        ("x + x^2", "x", "I(x^2)"),
        ("x + x**2", "x", "I(x**2)"),
        ("x + 1/k", "x + k", "I(1/k)"),
        ("x + x*x", "x", "I(x*x)"),
        ("x + x:x", "x", "I(x*x)"),
        ("log(x)^2", "log(x)", "I(log(x)^2)"),
        ("x/z", "x + x:z", "I(x/z)"),
        ("k + x - z", "k + x", "I(x - z)"),
        ("(x - 1):z", "x:z", "I(x - 1)"),
        ("(x + z - 1)", "x + z", "leave the intercept in"),
    ],
)
def test_a_part_that_would_vanish_is_refused(d, written, fitted, meant):
    with pytest.raises(btma.OptionError, match=re.escape(meant)):
        btma.fit(f"y ~ {written}", d, seed=0)
    assert btma.fit(f"y ~ {fitted}", d, method="mma").nobs == len(d)


@pytest.mark.parametrize(
    "terms",
    ["(x + z + k)^2", "(x + z)^2 - x:z", "g/x", "C(k)/x", "x * z", "x - 1", "0 + x", "-1 + x",
     "x * (z + a)", "g * (g + x)", "x %in% g", "(. - t - g - member)^2", ". - t - y",
     "x * (. - t)"],
)  # fmt: skip
def test_the_usual_idioms_draw_no_warning(d, terms):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert btma.fit(f"y ~ {terms}", d, method="aic").nobs == 60


def test_a_long_formula_is_read():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 1200))).add_prefix("x")
    with pytest.raises(btma.DataError, match="30 rows for 1,200 columns"):
        btma.fit("x0 ~ " + " + ".join(data.columns[1:]), data)


@pytest.mark.parametrize(
    ("change", "one", "zero"),
    [
        (lambda labels: labels, "yes", "no"),
        (lambda labels: pd.Categorical(labels, ["yes", "no", "unused"]), "no", "yes"),
    ],
)
def test_a_response_with_two_levels_says_which_is_one(d, change, one, zero):
    coding = f"1 for {one!r}, 0 for {zero!r}"
    with pytest.warns(btma.BtmaWarning, match=coding):
        fit = full_model("member ~ x", d.assign(member=change(d.member)))
    assert_allclose(fit.params, least_squares(d.member == one, d.x)[0])
    assert coding in fit.summary()


def test_a_name_in_another_case_finds_its_column(d):
    data = d.rename(columns={"x": "Age", "z": "Exp", "k": "hourly wage"})
    formula = "Y ~ age + log(AGE) + exp + `Hourly Wage`"
    fit = full_model(formula, data)
    expected, fitted = least_squares(d.y, d.x, np.log(d.x), d.z, d.k)
    assert_allclose(fit.params[["Intercept", "Age", "log(Age)", "Exp", "hourly wage"]], expected)
    assert_allclose(fit.predict(data.rename(columns=str.upper)), fitted)
    kept = btma.fit(formula + " + I(age^2)", data, keep=["I(age^2)", "EXP"], method="aic")
    assert kept.candidates[0] == ("Intercept", "I(Age ** 2)", "Exp")


def test_a_column_is_not_taken_for_its_namesake_in_another_case(d):
    data = d.rename(columns={"z": "X"})
    for fit in (
        btma.fit("y ~ x + X", data, seed=0),
        btma.fit_arrays(data[["x", "X"]], d.y, seed=0),
    ):
        with pytest.raises(btma.DataError, match="'x'"):
            fit.predict(data.drop(columns="x"))


def test_dates_held_as_text(d):
    data = d.assign(t=d.t.dt.strftime("%Y-%m-%d"), us=d.t.dt.strftime("%m/%d/%Y"))
    _, expected = least_squares(d.y, days(d), dummies(d.t.dt.month))
    for terms in (
        "as.numeric(t) + C(t.dt.month)",
        "as.numeric(as.Date(us, '%m/%d/%Y')) + C(month(t))",
    ):
        assert_allclose(full_model(f"y ~ {terms}", data).predict(data), expected)
    fit = full_model("y ~ as.numeric(t)", data)
    (intercept, slope), _ = least_squares(d.y, days(d))
    with pytest.warns(btma.BtmaWarning, match="extrapolates"):
        assert fit.predict({"t": "1970-01-11"}).item() == pytest.approx(intercept + 10 * slope)
    with pytest.raises(btma.DataError, match="'t' holds dates as text, so each of its 2 values"):
        btma.fit("y ~ t", d.assign(t=["2020-01-01", "2021-01-01"] * 30), seed=0)


@pytest.mark.parametrize(
    ("formula", "response", "column"),
    [
        ("y ~ lag(x)", lambda d: d.y, lambda d: d.x.shift()),
        ("y ~ lag(y, 2)", lambda d: d.y, lambda d: d.y.shift(2)),
        ("y ~ lead(x)", lambda d: d.y, lambda d: d.x.shift(-1)),
        ("y ~ lag(x > 4)", lambda d: d.y, lambda d: (1.0 * (d.x > 4)).where(d.x.notna()).shift()),
        ("y ~ x.groupby(g).shift()", lambda d: d.y, lambda d: d.x.groupby(d.g).shift()),
        ("y ~ x.rolling(3).mean()", lambda d: d.y, lambda d: d.x.rolling(3).mean()),
        (
            "y ~ x.groupby(g).transform(lambda x: x.diff())",
            lambda d: d.y,
            lambda d: d.x.groupby(d.g).diff(),
        ),
        (
            "y ~ x.groupby(g).rolling(2).sum()",
            lambda d: d.y,
            lambda d: d.x + d.x.groupby(d.g).shift(),
        ),
        ("diff(y) ~ lag(diff(log(x)))", lambda d: d.y.diff(), lambda d: np.log(d.x).diff().shift()),
    ],
)
def test_a_lag_starts_missing_and_skips_no_gap(d, formula, response, column):
    d.loc[10, "x"] = d.loc[20, "y"] = np.nan
    made = pd.DataFrame({"y": response(d), "x": column(d)})
    fit = full_model(formula, d, time="row")
    (intercept, slope), _ = least_squares(made.dropna().y, made.dropna().x)
    assert_allclose(fit.params, [intercept, slope])
    assert fit.n_missing == made.isna().any(axis=1).sum()
    longer = pd.concat([d, d.head(3)], ignore_index=True)
    assert_allclose(fit.predict(longer), intercept + slope * column(longer))
    with pytest.raises(btma.DataError, match="training rows with the new ones below"):
        fit.predict(d.iloc[[5, 9, 30]])


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("I(member == 1)", "member never takes the value 1. Its levels are 'no', 'yes'"),
        ("I('Yes' != member)", "never takes the value 'Yes'"),
        ("np.where(member == 1, x, z)", "never takes the value 1"),
        ("member.isin([0, 1])", "never takes the value 0"),
        ("member.eq(1)", "never takes the value 1"),
        ("np.equal(member, 1)", "never takes the value 1"),
        ("I(g >= 'fiar')", "'poor', 'fair', 'good'"),
        ("I(k == '1')", "k holds numbers, and never the text '1'"),
        ("I(member > 'no')", "have no order"),
        ("I(member + 1)", "member is a category"),
        ("I(k & a)", "must be true or false"),
        ("g.map({'poor': 'low'})", "undefined in row"),
        ("lag(log(z))", "undefined, from row"),
        ("member.str.split('e')", "holds lists"),
        ("C(poly(x, 2))", "several columns of labels"),
        ("np.column_stack([g, g])", "several columns of labels"),
        ("is.na(x)", "has no is.na"),
        ("max(z, 0)", "write pmax"),
        ("np.log(x, z)", "takes 1 argument"),
        ("x[x > 3]", "one value for each row"),
        ("I(k %% 2)", r"as in \(x % 2\)"),
        ("x + 2*z", r"inside I\(\)"),
        ("x^0.5", r"inside I\(\)"),
        ("(x > 3)", r"inside I\(\)"),
        ("x + (1 | g)", r"add C\(group\)"),
        ("i.k", r"Write C\(k\)"),
        ("ag", "Did you mean 'Age'"),
        ("wage", "`hourly wage`, in backticks"),
        ("hourly wage", "backticks: `hourly wage`"),
        ("2019", "write `2019`, in backticks"),
        ("log(2019)", "write `2019`, in backticks"),
        ("day", r"'day' holds dates as text.*as.numeric\(as.Date\(day, "),
        ("C(month(day))", "'01/01/2020', which is not a date with the year first"),
        ("name", "'name' is a category with 60 levels"),
        ("items", "'items' holds lists"),
        ("C(items)", "'items' holds lists"),
        ("grade", "row 0 has '.a'"),
    ],
)
def test_a_refusal_points_the_right_way(d, terms, message):
    data = d.assign(
        Age=d.x,
        day=d.t.dt.strftime("%d/%m/%Y"),
        name=[f"person {i}" for i in range(60)],
        items=[[1, 2]] * 60,
        grade=[".a", "1", "2", "3", "4"] * 12,
        **{"hourly wage": d.z, "2019": d.z},
    )
    with pytest.raises(btma.BtmaError, match=message) as error:
        btma.fit(f"y ~ {terms}", data)
    assert not re.search(r"\n|_column|_code", str(error.value))


def test_a_lagged_category_and_a_window_by_group(d):
    means = d.x.groupby(d.g).cumsum() / (d.x.groupby(d.g).cumcount() + 1)
    fit = full_model("y ~ x.groupby(g).expanding().mean()", d, time="row")
    assert_allclose(fit.params, least_squares(d.y, means)[0])
    fit = full_model("y ~ lag(factor(k))", d)
    assert_allclose(fit.params, least_squares(d.y[1:], dummies(d.k[:-1]))[0])


def test_a_term_in_doubt_is_refused(d):
    for terms, data, message in [
        ("member.isin(['no', 'yess'])", d, "never takes the value 'yess'"),
        ("I(a ^ b)", d, "is a power"),
        ("I(x - 2019)", d.assign(**{"2019": d.z}), "2019 is also a column"),
        ("x.fillna(0)", d.assign(x=d.x.where(d.x > 2)), "see no missing value"),
        ("lag(x.fillna(0))", d.assign(x=d.x.where(d.x > 2)), "see no missing value"),
        ("k", d.assign(k=["refused", "1", "2", "3", "4"] * 12), "numbers and 'refused'"),
        ("k", d.assign(k=["0", "1", "refused", "unsure"] * 15), "numbers and 'refused', 'unsure'"),
        ("k", d.assign(k=["1.5 p", "1.5", "2.5 e"] * 20), "numbers with flags"),
    ]:
        with pytest.raises(btma.BtmaError, match=message):
            btma.fit(f"y ~ {terms}", data, method="aic", time="row" if "lag" in terms else None)
    with pytest.raises(btma.DataError, match="training data lacked: 'Yes'"):
        full_model("y ~ I(member == 'yes')", d).predict({"member": "Yes"})


def test_a_comparison_with_an_undefined_value_is_refused_unless_guarded(d):
    data = d.assign(x=d.x - d.x.median())
    for terms in ("I(log(x) > 0)", "I(!(sqrt(x) <= 1))", "C(ifelse(log(x) > 0, 'a', 'b'))"):
        with pytest.raises(btma.DataError, match="compares an undefined value"):
            btma.fit(f"y ~ {terms}", data)
    expected = least_squares(d.y, data.x > 1)[1]
    for terms in ("I(x > 0 & log(x) > 0)", "ifelse(x > 0, log(x) > 0, 0)"):
        assert_allclose(full_model(f"y ~ {terms}", data).predict(data), expected)


def test_a_level_that_is_only_absent_gets_the_right_value(d):
    with pytest.warns(btma.BtmaWarning, match="never takes the value 'perhaps'"):
        fit = full_model("y ~ member.isin(['no', 'perhaps'])", d)
    assert_allclose(fit.fittedvalues, least_squares(d.y, d.member == "no")[1])
    with pytest.warns(btma.BtmaWarning, match="training data lacked: 'never'"):
        assert_allclose(fit.predict({"member": "never"}), fit.predict({"member": "yes"}))


@pytest.mark.parametrize("kind", [str, "category"])
def test_labels_that_differ_only_in_composition_are_one(d, kind):
    spelt = np.where(d.a, np.where(d.b, "caf\u00e9", "cafe\u0301"), "tea")
    data = d.assign(drink=pd.Series(spelt, dtype=kind))
    for terms in ("drink", "I(drink == 'cafe\u0301')"):
        assert_allclose(full_model(f"y ~ {terms}", data).predict(data), least_squares(d.y, d.a)[1])


@pytest.mark.parametrize("twin", ["Inc.", "Ｉｎｃ", "inc ", "Ínc"])
@pytest.mark.parametrize("kind", [str, "category"])
def test_labels_that_look_alike_are_refused_unless_meant(d, twin, kind):
    data = d.assign(firm=pd.Series(["Inc", twin, "Ltd"] * 20, dtype=kind))
    for terms in ("firm", "I(firm == 'Inc')", "x:firm"):
        with pytest.raises(btma.DataError, match=f"look alike.*{re.escape(twin)}.*C.firm"):
            btma.fit(f"y ~ {terms}", data, method="aic")
    assert len(btma.fit("y ~ C(firm)", data, method="aic").params) == 3
    assert len(btma.fit("y ~ C(firm.str[1].str.lower().isin(['t']))", data, seed=0).params) == 2


@pytest.mark.parametrize("library", ["polars", "lazy polars", "Arrow table", "Arrow batch"])
def test_frames_of_other_libraries(d, library):
    import polars
    import pyarrow

    def convert(frame):
        if "Arrow" in library:
            return (pyarrow.Table if "table" in library else pyarrow.RecordBatch).from_pandas(frame)
        table = polars.from_pandas(frame)
        if "g" in frame:
            table = table.cast({"g": polars.Enum(["poor", "fair", "good"])})
        return table.lazy() if "lazy" in library else table

    d = d.astype({"a": "boolean", "k": "Int64"})
    for row, name in enumerate(["x", "a", "k", "g", "member"]):
        d.loc[row, name] = None
    formula = "y ~ x + a + C(k) + I(g >= 'fair') + member + t.dt.year"
    fit, expected = btma.fit(formula, convert(d), seed=0), btma.fit(formula, d, seed=0)
    assert (fit.nobs, fit.params.to_dict()) == (55, pytest.approx(expected.params.to_dict()))
    assert_allclose(fit.predict(convert(d)), expected.predict(d))
    arrays = btma.fit_arrays(convert(d[["x", "z"]]), d.y, seed=0)
    assert_allclose(arrays.predict(convert(d[["z", "x"]])), d[["x", "z"]] @ arrays.params)
