"""Where the book and its repository are on the web, if anything says so. Nothing is guessed."""

import os
import re
import subprocess
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, urlsplit

from btma.errors import OptionError
from btma.publishing import sources

# These serve a repository over SSH and on the web at one path. Another host may not.
_FILES = {"github.com": "blob", "gitlab.com": "-/blob"}


class Repository(NamedTuple):
    host: str
    path: str  # such as "owner/name"
    commit: str = "HEAD"
    scheme: str = "https"

    @property
    def url(self) -> str:
        return f"{self.scheme}://{self.host}/{self.path}"

    def page_of(self, file: str) -> str:
        """The file's own page, where the host's layout is known."""
        view = _FILES.get(self.host)
        return f"{self.url}/{view}/{self.commit}/{quote(file)}" if view else self.url

    def binder(self, file: str) -> str:
        """The address that opens a notebook on Binder."""
        where = {"github.com": f"gh/{self.path}", "gitlab.com": f"gl/{quote(self.path, safe='')}"}
        source = where.get(self.host, f"git/{quote(self.url, safe='')}")
        return f"https://mybinder.org/v2/{source}/{self.commit}?labpath={quote(file, safe='')}"


def find(given: str | None, root: Path | None = None) -> Repository | None:
    """The repository that `given` names, or else the workflow's, or else the clone's remote."""
    if given is None:
        return _of_workflow() or _of_clone(root or sources.root())
    repository = parse(given)
    if given and repository is None:
        raise OptionError(
            "--repository must be a repository's web address, such as "
            "https://github.com/OWNER/NAME, or '' for none."
        )
    return repository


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


def parse(address: str) -> Repository | None:
    """The repository at a web or git address, without any user name or token.

    Returns None for a folder, and for a remote that has no known web address.
    """
    if short := re.fullmatch(r"(?:[^@/]+@)?([\w.-]+):(?!//)/?(.+)", address.strip()):
        address = f"ssh://{short[1]}/{short[2]}"
    try:
        parts = urlsplit(address.strip())
        host, port = (parts.hostname or "").removeprefix("www."), parts.port
    except ValueError:
        return None
    path = parts.path.strip("/").removesuffix(".git")
    if not re.fullmatch(r"[\w.~%-]+(/[\w.~%-]+)*", path) or not re.fullmatch(r"[\w.-]+", host):
        return None
    if host == "github.com" and path.count("/") != 1:
        return None
    if host in _FILES:
        return Repository(host, path)
    is_local = "." not in host or host.startswith("127.") or host.endswith(".localhost")
    if parts.scheme not in ("http", "https") or is_local:
        return None
    suffix = f":{port}" if port else ""
    return Repository(f"{parts.hostname}{suffix}", path, scheme=parts.scheme)


def _of_workflow() -> Repository | None:
    """The repository and commit of the GitHub workflow that is running, if it is btma's."""
    name, workspace = os.environ.get("GITHUB_REPOSITORY"), os.environ.get("GITHUB_WORKSPACE")
    # Another project's workflow may install btma, and its repository has none of the chapters.
    if not name or (workspace and not Path(workspace, "btma/publishing").is_dir()):
        return None
    found = parse(f"{os.environ.get('GITHUB_SERVER_URL') or 'https://github.com'}/{name}")
    commit = os.environ.get("GITHUB_SHA", "")
    return found._replace(commit=commit) if found and commit.isalnum() else found


def _of_clone(root: Path) -> Repository | None:
    """The repository that is the clone's origin.

    The clone's commit may not have been pushed, so the links go to the remote's newest.
    """
    if not (root / ".git").exists():  # git would look higher up, and find another project
        return None
    try:
        command = ["git", "config", "--get", "remote.origin.url"]
        return parse(subprocess.run(command, cwd=root, capture_output=True, text=True).stdout)
    except OSError:
        return None
