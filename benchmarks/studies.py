"""Run the five wearable studies, and regenerate the tables of docs/studies.md.

    python benchmarks/studies.py --data DIR [gestures] [heartbeats] [tapping] [gait] [knee] [devices]

DIR has a folder for each study, as examples/NAME/prepare.py makes it. Needs the extra `benchmarks`.
"""

import argparse
import functools
import importlib
import os
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import readme
from pages import replace_table

from echolet import DataWarning, Error

NAMES = ["gestures", "heartbeats", "tapping", "gait", "knee", "devices"]


def run(name: str, data: Path, seeds: range) -> list[tuple[str, str]]:
    warnings.simplefilter("ignore", DataWarning)
    began = time.process_time()
    tables = list(importlib.import_module(f"study.{name}").tables(data, seeds))
    print(f"{name} took {time.process_time() - began:.0f} s of CPU time", flush=True)
    return tables


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: all")
    parser.add_argument("--data", type=Path, required=True, metavar="DIR")
    parser.add_argument("--seeds", type=int, default=5, metavar="N", help="run seeds 0 to N - 1; default: 5")
    options = parser.parse_args()
    if set(options.names) - set(NAMES) or options.seeds < 2:
        parser.error(f"choose names from {', '.join(NAMES)}, and 2 or more seeds")
    os.environ.update(ECHOLET_THREADS="1", OMP_NUM_THREADS="1")  # the studies run side by side instead
    study = functools.partial(run, data=options.data, seeds=range(options.seeds))
    names = options.names or NAMES
    with ProcessPoolExecutor(min(len(names), os.cpu_count() or 1), get_context("spawn")) as pool:
        try:
            for tables in pool.map(study, names):
                for title, table in tables:
                    print(f"{title}\n\n{table}\n", flush=True)
                    replace_table("studies.md", title, table)
        except Error as error:
            pool.shutdown(cancel_futures=True)
            sys.exit(str(error))
    readme.update()


if __name__ == "__main__":
    main()
