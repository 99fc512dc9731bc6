"""The page that `btma run --out page.html` writes."""

import nbformat
import pytest
from nbformat import v4
from playwright.sync_api import expect

from btma_book.publishing import rerun


@pytest.mark.slow
def test_a_link_reaches_its_heading_and_a_wide_table_scrolls_alone(tmp_path, browser):
    table = f"|{' heading |' * 12}\n|{' --- |' * 12}\n|{' cell |' * 12}"
    cells = [v4.new_markdown_cell(text) for text in ("[Go](#which-one)", "## Which one?", table)]
    nbformat.write(v4.new_notebook(cells=cells), source := tmp_path / "source.ipynb")
    rerun.rerun(source, {}, out := tmp_path / "page.html", {})
    page = browser.new_page(viewport={"width": 390, "height": 800}, offline=True)
    page.goto(out.as_uri())
    page.get_by_role("link", name="Go").click()
    expect(page.locator(":target")).to_have_text("Which one?")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
