"""`btma run` and the builder, on small made-up notebooks; and the form of the real ones."""

import nbformat
import pytest
import yaml
from made_up import make, make_source

import btma
from btma.cli import main
from btma_book.publishing import book, notebooks, parameters, sources

pytestmark = pytest.mark.slow

KNOWN = {"n": 5, "eta": 0.5, "flag": True, "name": "a", "sizes": [1, 2], "methods": ["btma"]}
SAVE = "from btma_book.page import write\nwrite('n.csv', str(replications))"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def source(tmp_path):
    return make_source(tmp_path, SAVE)


@pytest.mark.parametrize("name", sources.chapters())
def test_a_chapter_is_clean_has_parameters_and_is_in_the_book(name):
    notebook = notebooks.read(sources.chapters()[name])
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    assert parameters.defaults(notebook)
    parts = yaml.safe_load((sources.root() / "_toc.yml").read_text())["parts"]
    assert f"notebooks/{name}" in [each["file"] for part in parts for each in part["chapters"]]


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [("n", "7", 7), ("eta", "1", 1.0), ("flag", "false", False), ("name", "3", "3"),
     ("sizes", "[3, 4]", [3, 4]), ("sizes", "3", [3]), ("methods", "mma,'jma'", ["mma", "jma"])],
)  # fmt: skip
def test_a_value_takes_the_type_of_its_default(name, text, value):
    assert repr(parameters.convert(KNOWN, [(name, text)])) == repr({name: value})


@pytest.mark.parametrize(
    ("name", "text"),
    [("n", "1.5"), ("eta", "nan"), ("flag", "2"), ("sizes", "a,b"), ("sizes", "[]")],
)
def test_a_wrong_type_is_refused(name, text):
    with pytest.raises(btma.OptionError, match=f"{name} must be"):
        parameters.convert(KNOWN, [(name, text)])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["crim"], "Did you mean 'crime'? The chapters are algorithm_1,"),
        (["crime", "-p", "replication", "5"], "Did you mean 'replications'? There are: sizes="),
        (["crime", "-p", "seed", "one"], "seed must be a whole number"),
        (["crime", "--out", "x.pdf"], "must end in .ipynb or .html"),
        (["crime", "--out", str(sources.chapters()["crime"])], "would overwrite the input"),
        (["crime", "--jobs", "0"], "--jobs must be"),
    ],
)
def test_a_bad_rerun_is_refused_before_anything_runs(arguments, message, capsys, monkeypatch):
    monkeypatch.delattr(notebooks, "execute")
    assert main(["run", *arguments]) == 1
    assert message in capsys.readouterr().err


def test_chapters_and_parameters_are_listed(capsys):
    assert main(["run", "--list"]) == 0
    assert "crime\n    sizes=[33, 36, 39, 42], replications=100" in capsys.readouterr().out


def test_a_rerun_gives_a_notebook_and_writes_no_results(tmp_path, monkeypatch):
    monkeypatch.setenv("BTMA_RESULTS_DIR", str(tmp_path / "results"))
    code = (
        "from btma_book.runner import simulate\n"
        "def draws(rng): return {'x': rng.random()}\n"
        "print(len(simulate(draws, replications, 0)['x']))"
    )
    assert main(["run", make(tmp_path / "own.ipynb", SAVE, code), "-p", "replications", "12"]) == 0
    outputs = nbformat.read(tmp_path / "_runs/own.ipynb", 4).cells[-1].outputs
    assert "".join(output.text for output in outputs) == "12\n"
    assert not (tmp_path / "results").exists()


def test_a_failure_names_the_cell_and_leaves_the_last_book_whole(source, tmp_path):
    def contents():
        return {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}

    out = tmp_path / "out"
    assert "Front" in book.build(out, 9, {}, source).read_text()
    assert (out / "results/n.csv").read_text() == "9"
    opening, _, values, _ = nbformat.read(out / "html/_sources/notebooks/one.ipynb", 4).cells
    assert (opening.id, values.source) == ("install", "replications = 9  # a = b")
    assert "Binder" not in str(opening.metadata.links)  # it has no repository
    before = contents()

    def refuse(results):
        raise btma.BtmaError(f"Wrong at {(results / 'n.csv').read_text()}")

    with pytest.raises(btma.BtmaError, match="Wrong at 12"):
        book.build(out, 12, {}, source, check=refuse)
    (source / "index.md").write_text("# Front\n\n[A broken link](nowhere.md)\n")
    with pytest.raises(btma.BtmaError, match="Jupyter Book reported"):
        book.build(out, 10, {}, source)
    make(source / "notebooks/one.ipynb", SAVE, "ratio = 1 / 0")
    make(source / "notebooks/endless.ipynb", "import time\ntime.sleep(10**6)")
    with pytest.raises(
        btma.BtmaError, match=r"one.ipynb failed in cell 4 \(ratio = 1 / 0\): ZeroDiv"
    ):
        book.build(out, 11, {}, source)
    assert main(["run", "crime", "--out", str(out / "html/index.html")]) == 1
    assert contents() == before


def test_a_failed_assertion_is_quoted(tmp_path):
    make(tmp_path / "one.ipynb", "ours, theirs = 1, 2\nassert ours == theirs")
    with pytest.raises(btma.BtmaError, match="AssertionError: assert ours == theirs$"):
        notebooks.execute(tmp_path / "one.ipynb", {}, {})


def test_a_build_does_not_replace_a_users_folder(source, tmp_path):
    (tmp_path / "results").mkdir()
    (tmp_path / "results/thesis.csv").write_text("mine")
    with pytest.raises(btma.OptionError, match="not made by btma"):
        book.build(tmp_path, None, {}, source)
    assert (tmp_path / "results/thesis.csv").read_text() == "mine"
