"""Record how well correct runs agree with the paper, which `btma book --check` then expects.

    python tools/baseline.py REPLICATIONS RUNS

It replaces that scale's rows in book/btma_book/baseline/. Run it only when a change to the
agreement is meant, and explain that change in the commit.
"""

import argparse
import tempfile
from pathlib import Path

from btma_book import baseline, scorecard
from btma_book.publishing import forking, kernel, notebooks, sources

CHAPTERS = ("coverage", "crime", "hansen", "mtcars", "resample_size", "shao")
FIRST_SEED = 101  # the book's own seed, and those that a reader tries first, stay independent


def one_run(replications: int, seed: int) -> baseline.Records:
    """The results of the chapters that rerun the paper's tables and figures."""
    values = {"replications": replications, "seed": seed}
    with tempfile.TemporaryDirectory() as folder:
        settings = {"BTMA_RESULTS_DIR": folder}
        with forking.parent(kernel.settings(settings)) as parent:
            for name in CHAPTERS:
                notebooks.execute(sources.find(name), values, settings, parent=parent)
        records = scorecard.read_records(Path(folder))
    if not records["shao"]["methods"]:
        raise SystemExit("The baseline needs the solid-waste data. Set BTMA_DATA_DIR.")
    return records


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("replications", type=int)
    parser.add_argument("runs", type=int)
    options = parser.parse_args()
    if options.runs < 3:
        parser.error("A spread takes at least 3 runs.")
    seeds = range(FIRST_SEED, FIRST_SEED + options.runs)
    baseline.record(options.replications, [one_run(options.replications, seed) for seed in seeds])


if __name__ == "__main__":
    main()
