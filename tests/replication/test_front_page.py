"""The front page's figure makes its case for any seed."""

import numpy as np
import pytest
import statsmodels.api as sm
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose

from btma_book.chapters import front_page


@pytest.mark.parametrize("seed", range(6))
def test_aic_is_tied_in_the_sample(seed):
    x, y = front_page.tied_sample(seed)
    flat, sloped = sm.OLS(y, np.ones(len(y))).fit(), sm.OLS(y, sm.add_constant(x)).fit()
    assert flat.aic == pytest.approx(sloped.aic)


@pytest.mark.parametrize("seed", range(6))
def test_selection_jumps_at_the_tie_and_the_average_moves_gradually(seed):
    x, y, selected, averaged = front_page.move_one_point(seed)
    last = np.eye(len(y))[-1]
    full = np.array([np.polyfit(x, y + shift * last, 1)[0] for shift in front_page.SHIFTS])
    assert_allclose(selected, np.where(front_page.SHIFTS > 0, full, 0), atol=1e-10)
    assert np.abs(np.diff(averaged)).max() < np.diff(selected).max() / 20
    assert averaged[-1] > averaged[0]


def test_a_build_gets_the_picture_and_its_computed_caption(tmp_path, monkeypatch):
    monkeypatch.setenv("BTMA_RESULTS_DIR", str(tmp_path))
    plt.switch_backend("agg")
    paths = front_page.move_one_point(0)
    front_page.show(paths)
    assert (tmp_path / "front_page.png").read_bytes().startswith(b"\x89PNG")
    caption = (tmp_path / "front_page.md").read_text(encoding="utf-8")
    assert f"jumps by {np.diff(paths.selected).max():.3f}" in caption
