import functools
import hashlib
import http.server
import threading

import pandas as pd
import pytest
import rdata

import btma
from btma import datasets

MADE_UP = pd.DataFrame({"x2": [1.0, 2.0], "x3": [3.0, 4.0]})


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A made-up Shao.rda on a loopback server, and an empty cache."""
    (folder := tmp_path / "site").mkdir()
    rdata.write_rda(file := folder / "Shao.rda", {"Shao": MADE_UP})
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        monkeypatch.setattr(
            datasets, "_SHAO_URL", f"http://127.0.0.1:{server.server_port}/Shao.rda"
        )
        monkeypatch.setattr(datasets, "_SHAO_SHA256", hashlib.sha256(file.read_bytes()).hexdigest())
        monkeypatch.setenv("BTMA_CACHE_DIR", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("BTMA_DATA_DIR", raising=False)
        monkeypatch.delenv("BTMA_OFFLINE")
        yield file
        server.shutdown()


def test_the_shipped_data(crime, mtcars):
    assert crime.shape == (47, 16)
    assert mtcars.shape == (32, 11)
    assert mtcars.loc["Mazda RX4", "mpg"] == 21


def test_a_download_is_cached(served):
    assert datasets.load_solid_waste().equals(MADE_UP)
    served.unlink()
    assert datasets.load_solid_waste().equals(MADE_UP)


def test_offline_forbids_the_download_but_not_a_folder(served, monkeypatch):
    monkeypatch.setenv("BTMA_OFFLINE", "1")
    with pytest.raises(btma.DataError, match="BTMA_OFFLINE forbids.*BTMA_DATA_DIR"):
        datasets.load_solid_waste()
    monkeypatch.setenv("BTMA_DATA_DIR", str(served.parent))
    assert datasets.load_solid_waste().equals(MADE_UP)


def test_a_wrong_or_absent_file_is_refused(served, monkeypatch):
    served.write_bytes(b"something else")
    with pytest.raises(btma.DataError, match="checksum is wrong"):
        datasets.load_solid_waste()
    monkeypatch.setenv("BTMA_DATA_DIR", str(served.parent))
    with pytest.raises(btma.DataError, match="wrong checksum"):
        datasets.load_solid_waste()
    served.unlink()
    with pytest.raises(btma.DataError, match="download of Shao.rda failed"):
        datasets.load_solid_waste()


@pytest.mark.parametrize(
    "proxy", ["socks5://user:secret@127.0.0.1:9", "http://", "http://127.0.0.1:9"]
)
def test_a_proxys_failure_is_not_called_a_wrong_checksum(served, monkeypatch, proxy):
    monkeypatch.setenv("no_proxy", "example.org")
    monkeypatch.setenv("http_proxy", proxy)
    with pytest.raises(btma.DataError, match="through a proxy") as error:
        datasets.load_solid_waste()
    assert "checksum" not in str(error.value)
    assert "secret" not in str(error.value)


def test_nor_is_a_page_that_comes_in_the_files_place(served):
    served.write_text("<html>Please sign in</html>")
    with pytest.raises(btma.DataError, match="a web page came in its place"):
        datasets.load_solid_waste()


def test_the_growth_data_is_that_of_the_bms_package():
    growth = datasets.load_growth()
    assert growth.shape == (72, 42)
    assert growth.index.is_unique
    assert growth.notna().all(axis=None)
    # From summary(lm(y ~ ., BMS::datafls)) in R.
    assert btma.fit(
        "y ~ .", growth, method="mma", keep=growth.columns[1:]
    ).rsquared == pytest.approx(0.95992368)
