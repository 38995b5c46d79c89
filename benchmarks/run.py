"""Run the benchmarks, and regenerate the tables of docs/benchmarks.md.

    python benchmarks/run.py --data DIR [NAME...]

DIR has the folders `gestures` and `heartbeats`, as examples/NAME/prepare.py makes them. Needs the extra `benchmarks`,
and arm-none-eabi-gcc for the GCC and float32 rows.
"""

import argparse
from pathlib import Path

import cores
import gestures
import trainer
from pages import replace_table

TABLES = {
    "speeds": trainer.speeds,
    "gram": trainer.gram_times,
    "scaling": trainer.scaling,
    "costs": cores.costs,
    "scores": gestures.scores,
    "tuning": gestures.tuning,
    "personalising": gestures.personalising,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(TABLES)}; default: all")
    parser.add_argument("--data", type=Path, required=True, metavar="DIR")
    options = parser.parse_args()
    if set(options.names) - set(TABLES):
        parser.error(f"choose names from {', '.join(TABLES)}")
    for name in options.names or TABLES:
        table = TABLES[name](options.data)
        print(f"{name}\n\n{table}\n", flush=True)
        replace_table("benchmarks.md", name, table)


if __name__ == "__main__":
    main()
