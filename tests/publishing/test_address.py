import pytest
from installed import call

import btma
from btma.publishing import address


@pytest.fixture(autouse=True)
def no_workflow(monkeypatch):
    for name in ("REPOSITORY", "WORKSPACE", "SHA", "SERVER_URL"):
        monkeypatch.delenv(f"GITHUB_{name}", raising=False)


@pytest.mark.parametrize(
    ("remote", "url"),
    [
        ("https://github.com/owner/name.git\n", "https://github.com/owner/name"),
        ("https://user:secret@github.com/owner/name/", "https://github.com/owner/name"),
        ("git@github.com:owner/name.git", "https://github.com/owner/name"),
        ("ssh://git@gitlab.com:22/group/part/name", "https://gitlab.com/group/part/name"),
        (
            "https://secret@git.example.org:8443/a/b?token=secret",
            "https://git.example.org:8443/a/b",
        ),
    ],
)
def test_a_remote_gives_its_web_address_and_no_secret(remote, url):
    assert address.parse(remote).url == url


@pytest.mark.parametrize(
    "remote",
    ["", "/srv/git/btma.git", "../btma", "file:///srv/btma", r"C:\git\btma", "work:owner/name",
     "git@git.example.org:a/b", "http://localhost:3000/a/b", "http://127.0.0.1/a/b",
     "javascript:alert(1)", 'https://github.com/a/b"><b>', "https://github.com/owner"],
)  # fmt: skip
def test_no_address_is_invented(remote):
    assert address.parse(remote) is None


@pytest.mark.parametrize(
    ("url", "binder", "page"),
    [
        ("https://github.com/a/b", "gh/a/b", "/blob/HEAD/notebooks/x.ipynb"),
        ("https://gitlab.com/a/b", "gl/a%2Fb", "/-/blob/HEAD/notebooks/x.ipynb"),
        ("https://example.org/a/b", "git/https%3A%2F%2Fexample.org%2Fa%2Fb", ""),
    ],
)
def test_the_links(url, binder, page):
    found, file = address.parse(url), "notebooks/x.ipynb"
    assert (
        found.binder(file) == f"https://mybinder.org/v2/{binder}/HEAD?labpath=notebooks%2Fx.ipynb"
    )
    assert found.page_of(file) == url + page


def test_the_option_beats_the_workflow_which_beats_the_remote(tmp_path, monkeypatch):
    call("git", "init", cwd=tmp_path)
    assert address.find(None, tmp_path) is None
    call("git", "remote", "add", "origin", "git@github.com:owner/remote.git", cwd=tmp_path)
    assert address.find(None, tmp_path).path == "owner/remote"
    (inside := tmp_path / ".venv/btma/_book").mkdir(parents=True)
    assert address.find(None, inside) is None  # installed in another project's clone

    monkeypatch.setenv("GITHUB_REPOSITORY", "owner/workflow")
    monkeypatch.setenv("GITHUB_SHA", "abc123")
    assert address.find(None, tmp_path)[:3] == ("github.com", "owner/workflow", "abc123")
    monkeypatch.setenv("GITHUB_WORKSPACE", str(tmp_path))
    assert address.find(None, inside) is None  # another project's workflow

    assert address.find("https://github.com/owner/option", tmp_path).path == "owner/option"
    assert address.find("", tmp_path) is None
    with pytest.raises(btma.OptionError, match="--repository must be"):
        address.find("owner/name", tmp_path)
