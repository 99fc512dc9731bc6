"""Where the book and its repository are on the web, as the command's options say."""

import re
from typing import NamedTuple
from urllib.parse import quote

from btma.errors import OptionError

# Where each host that we know shows a file.
_FILES = {"github.com": "blob", "gitlab.com": "-/blob"}


class Repository(NamedTuple):
    host: str
    path: str  # such as "owner/name"
    scheme: str = "https"

    @property
    def url(self) -> str:
        return f"{self.scheme}://{self.host}/{self.path}"

    def page_of(self, file: str) -> str:
        """The file's own page, where the host's layout is known."""
        view = _FILES.get(self.host)
        return f"{self.url}/{view}/HEAD/{quote(file)}" if view else self.url

    def binder(self, file: str) -> str:
        """The address that opens a notebook on Binder."""
        where = {"github.com": f"gh/{self.path}", "gitlab.com": f"gl/{quote(self.path, safe='')}"}
        source = where.get(self.host, f"git/{quote(self.url, safe='')}")
        return f"https://mybinder.org/v2/{source}/HEAD?labpath={quote(file, safe='')}"


def repository(given: str | None) -> Repository | None:
    """The repository at a web address, without any user name or token; None if none is given."""
    if not given:
        return None
    parts = r"(https?)://(?:[^/@]*@)?([\w.-]+(?::\d+)?)/([\w.~%-]+(?:/[\w.~%-]+)*)/?"
    if not (found := re.fullmatch(parts, given.strip())):
        raise OptionError(
            "--repository must be a repository's web address, such as "
            "https://github.com/OWNER/NAME."
        )
    scheme, host, path = found.groups()
    return Repository(host.lower().removeprefix("www."), path.removesuffix(".git"), scheme)


def site(given: str | None) -> str | None:
    """The address at which the book will be published, without its last slash, or None."""
    if not given:
        return None
    if not re.fullmatch(r"https?://[\w.-]+(:\d+)?(/[\w.~%-]*)*", given):
        raise OptionError(
            "--site must be the web address of the published book's folder, such as "
            "https://OWNER.github.io/NAME."
        )
    return given.removesuffix("/index.html").rstrip("/")
