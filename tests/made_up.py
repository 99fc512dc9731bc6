"""Small notebooks and books, for tests of the builder."""

import nbformat
from nbformat import v4


def make(path, *code):
    cells = [v4.new_markdown_cell("# Title\n\n$x^2$")]
    cells.append(v4.new_code_cell("replications = 3  # a = b", metadata={"tags": ["parameters"]}))
    nbformat.write(v4.new_notebook(cells=[*cells, *map(v4.new_code_cell, code)]), path)
    return str(path)


def make_source(folder, *code):
    source = folder / "source"
    for name in ("book", "notebooks"):
        (source / name).mkdir(parents=True)
    (source / "index.md").write_text("# Front\n")
    (source / "_config.yml").write_text("execute: {execute_notebooks: 'off'}\n")
    (source / "_toc.yml").write_text(
        "format: jb-book\nroot: index\nchapters: [{file: notebooks/one}]\n"
    )
    make(source / "notebooks/one.ipynb", *code)
    return source
