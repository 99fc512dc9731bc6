"""The old addresses of pages that moved lead to the same sections of the new pages."""

import re
import subprocess
import sys

import pytest
import yaml
from installed import ROOT
from playwright.sync_api import expect

from btma.publishing import sources

pytestmark = pytest.mark.xdist_group("redirects")

TITLES = {"guide": "User guide", "models": "Families, weights and clusters"}
# Every anchor that book/NAME.html was published with. Others may have linked to any of them.
ANCHORS = {
    "guide": [
        "user-guide", "which-method", "installing", "from-the-command-line", "from-python",
        "predicting", "comparing-methods", "results-for-a-paper", "formulas",
        "choosing-the-candidates", "intervals",
        "collinear-columns", "awkward-data", "limits", "keeping-a-fit",
    ],
    "models": [
        "families-weights-and-clusters", "logit-and-poisson", "tables-of-counts",
        "how-well-it-predicts", "weights", "offsets", "clusters", "in-scikit-learn",
    ],
}  # fmt: skip


def render(folder, pages):
    """Build a book of just these pages, with the real settings. No notebook is run."""
    for name in ("book", "notebooks"):
        sources.copy(ROOT / name, folder / name)
    config = yaml.safe_load((ROOT / "_config.yml").read_text("utf-8"))
    config["sphinx"]["config"]["suppress_warnings"] = ["myst.xref_missing"]  # the absent pages
    parts = [{"caption": page, "numbered": 1, "chapters": [{"file": page}]} for page in pages]
    toc = {"format": "jb-book", "root": "index", "parts": parts}
    (folder / "_config.yml").write_text(yaml.safe_dump(config))
    (folder / "_toc.yml").write_text(yaml.safe_dump(toc))
    (folder / "index.md").write_text("# Front\n")
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
    command += ["build", str(folder), "--warningiserror", "--keep-going", "--quiet"]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture(scope="module")
def html(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my book")
    run = render(folder, [f"notebooks/{name}" for name in TITLES])
    assert run.returncode == 0, run.stderr
    return folder / "_build/html"


@pytest.mark.slow
@pytest.mark.parametrize("name", TITLES)
def test_an_old_anchor_leads_to_its_section(html, browser, name):
    old, new = ((html / folder / f"{name}.html").as_uri() for folder in ("book", "notebooks"))
    page = browser.new_page(offline=True)
    page.route(re.compile(r"[.]js\b"), lambda route: route.abort())  # MathJax is slow to load
    for anchor in ANCHORS[name]:
        page.goto(f"{old}#{anchor}")
        assert page.url == f"{new}#{anchor}"
        expect(page.locator("section:target > :is(h1, h2, h3)").first).to_be_in_viewport()


@pytest.mark.slow
@pytest.mark.parametrize("scripts", [True, False])
@pytest.mark.parametrize("name", TITLES)
def test_an_old_address_leads_on_and_does_not_trap_the_back_button(html, browser, name, scripts):
    page = browser.new_page(offline=True, java_script_enabled=scripts)
    page.goto(front := (html / "index.html").as_uri())
    page.goto((html / f"book/{name}.html").as_uri())
    page.wait_for_url((html / f"notebooks/{name}.html").as_uri())
    expect(page.locator("article h1")).to_contain_text(TITLES[name])
    page.go_back()
    assert page.url == front


@pytest.mark.slow
def test_chapter_numbers_run_on_across_parts(html):
    for number, name in enumerate(TITLES, start=1):
        text = (html / f"notebooks/{name}.html").read_text("utf-8")
        assert re.findall(r'<h\d><span class="section-number">([\d.]+)', text) == [f"{number}."]


@pytest.mark.slow
def test_a_redirect_to_a_page_that_is_not_in_the_book_fails_the_build(tmp_path):
    run = render(tmp_path, ["notebooks/guide"])
    assert run.returncode
    assert "moved_pages leads from book/models to notebooks/models" in run.stderr
    assert not (tmp_path / "_build/html/book/models.html").exists()


@pytest.mark.parametrize("name", TITLES)
def test_the_old_source_file_points_to_the_new_one(name):
    """Downloaded notebooks link to the old file."""
    (target,) = re.findall(r"\]\((.*?)\)", (ROOT / f"book/{name}.md").read_text("utf-8"))
    assert target == f"../notebooks/{name}.ipynb"
    assert (ROOT / "book" / target).is_file()
