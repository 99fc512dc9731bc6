import io

import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose

import btma

NAME = r"<b>$\frac$</b>"


@pytest.fixture
def fit(mtcars):
    yield btma.fit(
        "mpg ~ .", mtcars[["mpg", "wt", "hp", "qsec"]].rename(columns={"wt": NAME}), seed=0
    )
    plt.close("all")


def test_the_summary_shows_weights_coefficients_and_the_labelled_interval(fit):
    summary = fit.summary()
    for text in (repr(summary), summary._repr_html_()):
        assert f"{fit.weights.max():.3f}" in text
        assert f"{fit.params['hp']:.4g}" in text
        assert f"{fit.conf_int().loc['hp', 'lower']:.4g}" in text
        assert "classical 95% t interval" in text
    assert NAME in summary
    assert "&lt;b&gt;" in summary._repr_html_()
    assert "<b>" not in summary._repr_html_()


def test_a_long_summary_counts_what_it_leaves_out(mtcars):
    fit = btma.fit("mpg ~ .", mtcars, method="saic", candidates="all")
    assert f"(999 others) {1 - fit.weights.nlargest(25).sum():.3f}" in " ".join(
        fit.summary().split()
    )


def test_inclusion_is_the_weight_of_the_candidates_with_the_term(fit):
    holding = [("hp" in terms) for terms in fit.candidates]
    assert fit.tidy().loc["hp", "inclusion"] == pytest.approx(fit.weights[holding].sum())


def test_plots_draw_the_values_and_keep_names_as_text(fit, mtcars):
    bars, dots = fit.plot_weights(), fit.plot_coefficients()
    assert_allclose([bar.get_width() for bar in bars.patches], fit.weights)
    scaled = fit.params.to_numpy()[1:] * mtcars[["wt", "hp", "qsec"]].std(ddof=0)
    assert_allclose(dots.lines[-1].get_xdata(), scaled)
    for ax in (bars, dots):
        ax.figure.savefig(io.BytesIO())  # as mathematics, NAME would not parse
        assert any(NAME in label.get_text() for label in ax.get_yticklabels())
