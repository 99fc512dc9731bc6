"""Show the progress of the notebooks that are running, side by side on one line."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace

from btma.publishing.notebooks import is_progress


class Terminal:
    def __init__(self, chapters: int) -> None:
        self._chapters, self._done = chapters, 0
        self._bars: dict[str, str] = {}
        self._width, self._lock = 0, threading.RLock()

    @contextmanager
    def chapter(self, name: str) -> Iterator[SimpleNamespace]:
        """Yield a stream for the chapter's standard error, and report when it is done."""
        start = time.monotonic()
        try:
            yield SimpleNamespace(write=lambda text: self._write(name, text), flush=lambda: None)
        finally:
            self._write(name, "\r")
        with self._lock:
            self._done += 1
            seconds = time.monotonic() - start
            self._write(name, f"[{self._done}/{self._chapters}] {name}, {seconds:.0f} s\n")

    def _write(self, name: str, text: str) -> None:
        with self._lock:
            if is_progress(text):
                self._bars[name] = text.rpartition("\r")[2].strip()
                text = ""
            line = "   ".join(filter(None, self._bars.values()))
            wipe = f"\r{' ' * self._width}\r" if self._width else ""
            print(wipe + text + line, end="", file=sys.stderr, flush=True)
            self._width = len(line)
