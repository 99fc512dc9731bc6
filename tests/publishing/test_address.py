import pytest

import btma
from btma_book.publishing import address


@pytest.mark.parametrize(
    ("given", "url"),
    [
        ("https://github.com/owner/name.git\n", "https://github.com/owner/name"),
        ("https://user:secret@www.github.com/owner/name/", "https://github.com/owner/name"),
        ("https://secret@git.example.org:8443/a/b/c", "https://git.example.org:8443/a/b/c"),
    ],
)
def test_the_address_keeps_no_secret(given, url):
    assert address.repository(given).url == url


@pytest.mark.parametrize(
    "given",
    ["owner/name", "/srv/git/btma.git", "file:///srv/btma", r"C:\git\btma", "git@example.org:a/b",
     "javascript:alert(1)", 'https://github.com/a/b"><b>', "https://example.org/a?token=secret"],
)  # fmt: skip
def test_only_a_web_address_is_taken(given):
    with pytest.raises(btma.OptionError, match="--repository must be") as error:
        address.repository(given)
    assert "secret" not in str(error.value)


def test_no_address_is_invented():
    assert address.repository(None) is address.repository("") is None


@pytest.mark.parametrize(
    ("url", "binder", "page"),
    [
        ("https://github.com/a/b", "gh/a/b", "/blob/HEAD/notebooks/x.ipynb"),
        ("https://gitlab.com/a/b", "gl/a%2Fb", "/-/blob/HEAD/notebooks/x.ipynb"),
        ("https://example.org/a/b", "git/https%3A%2F%2Fexample.org%2Fa%2Fb", ""),
    ],
)
def test_the_links(url, binder, page):
    found, file = address.repository(url), "notebooks/x.ipynb"
    assert (
        found.binder(file) == f"https://mybinder.org/v2/{binder}/HEAD?labpath=notebooks%2Fx.ipynb"
    )
    assert found.page_of(file) == url + page
