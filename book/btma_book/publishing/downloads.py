"""What a reader can take from the built book: btma's wheel, the results, and each chapter."""

import ast
import html
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
from nbformat import v4

import btma
from btma.errors import BtmaError
from btma_book.publishing import links, sources, wheel_hook
from btma_book.publishing.address import Repository

PDF = "btma.pdf"


def build_wheel(folder: Path) -> Path:
    """Build a wheel of the running btma in `folder`, beside its pins, and return its path."""
    root = sources.root()
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        project = Path(scratch)
        library = Path(btma.__file__).parent
        sources.copy(sources.files_of(library), library, project / "btma")
        sources.copy(sources.files_of(sources.PACKAGE), sources.PACKAGE, project / "book/btma_book")
        sources.copy(wheel_hook.shipped(root), root, project)
        command = [sys.executable, "-P", "-m", "hatchling", "build", "-t", "wheel"]
        command += ["-d", str(folder)]
        run = subprocess.run(command, cwd=project, capture_output=True, text=True, errors="replace")
    if run.returncode:
        cause = run.stderr.strip().rpartition("\n")[2]
        raise BtmaError(f"btma's wheel could not be built ({cause}). Install the book extra again.")
    sources.copy([root / "constraints.txt"], root, folder)
    return next(folder.glob("*.whl"))


def list_files(
    results: Path, wheel: Path, repository: Repository | None, has_pdf: bool = False
) -> None:
    """Write, beside the wheel, the results' archive, and the offers that the book's pages include.

    book/running.md includes the list of all downloads, and index.md the offer of the PDF.
    """
    shutil.make_archive(str(wheel.with_name("results")), "zip", results.parent, results.name)

    def link(folder: str, name: str) -> str:
        return f'<a href="../{folder}/{html.escape(name)}" download>{html.escape(name)}</a>'

    tables = ", ".join(link("results", path.name) for path in sorted(results.glob("*.csv")))
    lines = [
        *([f"- {link('downloads', PDF)} is the whole book, for printing."] if has_pdf else []),
        f"- {link('downloads', wheel.name)} is the library that built this book, and its chapters.",
        f"- {link('downloads', 'constraints.txt')} pins the versions of what it depends on.",
        f"- {link('downloads', 'results.zip')} holds every results file of this build.",
        *([f"- The code is at <{repository.url}>."] if repository else []),
        f'\n<details class="fold"><summary>The tables, one by one</summary>{tables}</details>\n',
        "Download the wheel and a chapter into one folder, and run there:\n",
        _installing(wheel, "algorithm_1.ipynb"),
    ]
    wheel.with_name("listing.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
    offer = f'<nav class="launch"><a href="downloads/{PDF}" download>The book as a PDF</a></nav>\n'
    wheel.with_name("offer.txt").write_text(offer if has_pdf else "\n", encoding="utf-8")


def prepare(notebook: Any, name: str, wheel: Path, repository: Repository | None) -> None:
    """Make an executed chapter fit to download. `markup` turns its opening into links."""
    _merge_parameters(notebook)
    text = (
        f"**To run this notebook, install btma.** It is not on PyPI. Download `{wheel.name}` from "
        'the page "Running the book" of the book that this chapter came from. Then, with Python '
        f"3.11 or later, in the folder that holds both files:\n\n{_installing(wheel, name)}\n\n"
        "To change the experiment, edit the first cell of code, and run all cells."
    )
    buttons = {"Download this notebook": f"../_sources/notebooks/{name}"}
    buttons["How to run it"] = "../book/running.html#without-a-clone"
    if repository:
        file = f"notebooks/{name}"
        text += f" The code is at <{repository.url}>."
        buttons = {"Run on Binder": repository.binder(file), **buttons}
        buttons["Source"] = repository.page_of(file)
    metadata = {"tags": ["remove-cell"], "links": [list(each) for each in buttons.items()]}
    notebook.cells.insert(0, v4.new_markdown_cell(text, id="install", metadata=metadata))


def detach_all(folder: Path, site: str | None, repository: Repository | None) -> None:
    """Make the links work in each notebook of `folder`, which holds a built site's downloads."""
    for path in folder.glob("*.ipynb"):
        notebook = nbformat.read(path, as_version=4)
        links.detach(notebook, path.name, site, repository)
        if site:
            notebook.cells[0].source += f" The book is at <{site}/>."
        nbformat.write(notebook, path)


def _installing(wheel: Path, notebook: str) -> str:
    """The commands that install the wheel and open a notebook, as Markdown."""
    return (
        "```bash\npython3 -m venv btma-env\n"
        "source btma-env/bin/activate    # on Windows: btma-env\\Scripts\\activate\n"
        f'pip install --prefer-binary "./{wheel.name}[book]" jupyterlab\n'
        f"jupyter lab {notebook}\n```"
    )


def _merge_parameters(notebook: Any) -> None:
    """Move the values that papermill injected into the notebook's own parameters cell.

    Left in a cell below, they would silently undo what a reader types.
    """
    tagged = {tag: cell for cell in notebook.cells for tag in cell.metadata.get("tags", [])}
    if injected := tagged.get("injected-parameters"):
        own = tagged["parameters"]
        values = {_name(line): ast.unparse(line) for line in ast.parse(injected.source).body}
        for line in ast.parse(own.source).body:
            if _name(line) in values:
                old = ast.get_source_segment(own.source, line)
                own.source = own.source.replace(old, values[_name(line)], 1)
        notebook.cells.remove(injected)


def _name(line: Any) -> str:
    """The name that a line assigns to."""
    return ast.unparse(line.targets[0] if isinstance(line, ast.Assign) else line.target)
