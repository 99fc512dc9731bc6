"""The paper's three data sets, and the classic growth regression."""

import contextlib
import hashlib
import io
import os
from pathlib import Path

import pandas as pd

from btma.errors import DataError
from btma.machine import cache_folder, require

__all__ = ["load_crime", "load_growth", "load_mtcars", "load_solid_waste"]

_HERE = Path(__file__).parent
_SHAO_URL = (
    "https://raw.githubusercontent.com/cran/bestglm/"
    "d022e904cc278bb87c43b6e3a9fe35d938cd4214/data/Shao.rda"
)
_SHAO_SHA256 = "748238a14f5217b97cd293915acd2eb5141a298d4c5847b7234c122be6af5a8d"


def load_crime() -> pd.DataFrame:
    """Crime rates (``y``) and 15 regressors for 47 US states in 1960.

    This is ``UScrime`` from R's MASS package (GPL-2 or GPL-3).

    Returns
    -------
    pandas.DataFrame
        47 rows and 16 columns.
    """
    return pd.read_csv(_HERE / "uscrime.csv")


def load_growth() -> pd.DataFrame:
    """Average yearly growth of GDP per head, 1960–1992 (``y``), and 41 regressors, by country.

    These are the 72 countries of Fernández, Ley and Steel (2001), indexed by two-letter codes.
    This is ``datafls`` from R's BMS package, version 0.3.5, © 2011–2022 Martin Feldkircher and
    Stefan Zeugner. Its three-clause BSD licence is in ``growth.LICENSE``, beside the data.

    Returns
    -------
    pandas.DataFrame
        72 rows and 42 columns, with the index ``country``.
    """
    return pd.read_csv(_HERE / "growth.csv", index_col="country")


def load_mtcars() -> pd.DataFrame:
    """Fuel economy (``mpg``) and 10 regressors for 32 cars, indexed by model.

    This is ``mtcars`` from R's datasets package (Henderson and Velleman 1981).

    Returns
    -------
    pandas.DataFrame
        32 rows and 11 columns, with the index ``model``.
    """
    return pd.read_csv(_HERE / "mtcars.csv", index_col="model")


def load_solid_waste() -> pd.DataFrame:
    """The 40 × 4 solid-waste design of Gunst and Mason (1980), from R's bestglm package.

    btma does not ship it. The file ``Shao.rda`` is looked for in the folder named by
    ``BTMA_DATA_DIR``, then in the cache, and is otherwise downloaded, unless ``BTMA_OFFLINE=1``.

    Returns
    -------
    pandas.DataFrame
        40 rows and 4 columns of floats. There is no response.

    Raises
    ------
    DataError
        If the file cannot be had, or its checksum is wrong.
    """
    rdata = require("rdata", "book", "Reading the solid-waste data")
    frame = rdata.read_rda(io.BytesIO(_shao_file()), default_encoding="ascii")["Shao"]
    return frame.rename(columns=str).reset_index(drop=True).astype(float)


def _shao_file() -> bytes:
    """The bytes of Shao.rda: from BTMA_DATA_DIR, the cache, or a download."""
    cure = f"Download {_SHAO_URL} into a folder, and set BTMA_DATA_DIR to that folder."
    folder = os.environ.get("BTMA_DATA_DIR")
    if folder and Path(folder, "Shao.rda").is_file():
        content = Path(folder, "Shao.rda").read_bytes()
        if not _is_genuine(content):
            raise DataError(f"Shao.rda in BTMA_DATA_DIR has the wrong checksum. {cure}")
        return content
    cached = cache_folder() / "data" / "Shao.rda"
    if cached.is_file() and _is_genuine(content := cached.read_bytes()):
        return content
    if os.environ.get("BTMA_OFFLINE", "0") not in ("", "0"):
        raise DataError(f"Shao.rda was not found, and BTMA_OFFLINE forbids a download. {cure}")
    content = _download(cure)
    with contextlib.suppress(OSError):  # a cache that cannot be written costs another download
        cached.parent.mkdir(parents=True, exist_ok=True)
        cached.write_bytes(content)
    return content


def _download(cure: str) -> bytes:
    requests = require("requests", "book", "Downloading the solid-waste data")
    try:
        answer = requests.get(_SHAO_URL, timeout=20)
    except (OSError, ValueError) as error:
        # The error's own text may hold the proxy's password.
        cause = type(error).__name__
        settings = requests.Session().merge_environment_settings(_SHAO_URL, {}, None, None, None)
        if {_SHAO_URL.partition(":")[0], "all"} & set(settings["proxies"]):
            cause += " through a proxy; check https_proxy and all_proxy"
    else:
        if _is_genuine(answer.content):
            return answer.content
        cause = "its checksum is wrong"
        if not answer.ok:
            cause = f"the server or a proxy answered with the status {answer.status_code}"
        elif answer.content.lstrip().startswith(b"<"):
            cause = "a web page came in its place, perhaps from a proxy or a sign-in portal"
    raise DataError(f"The download of Shao.rda failed ({cause}). {cure}")


def _is_genuine(content: bytes) -> bool:
    return hashlib.sha256(content).hexdigest() == _SHAO_SHA256
