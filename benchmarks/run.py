"""Run the benchmarks, and regenerate the tables of docs/benchmarks.md.

    python benchmarks/run.py --data DIR [NAME...]

DIR has the folders `gestures`, `heartbeats` and `knee`, as examples/NAME/prepare.py makes them, and `suite`, as
docs/benchmarks.md describes it. Needs the extra `benchmarks`, and arm-none-eabi-gcc.
"""

import argparse
import importlib
import os
import platform
import sys
import warnings
from importlib.metadata import version
from pathlib import Path

import readme
from pages import replace_table

TABLES = {
    "suite": "suite.scores",
    "suite-costs": "suite.costs",
    "emlearn": "emlearn_forest.costs",
    **{
        name: f"worn.{name}"
        for name in ("turned", "background", "unknown", "anomalies", "calibration", "sleep")
    },
    "costs": "cores.costs",
    "speeds": "trainer.speeds",
    "scaling": "trainer.scaling",
    "verifying": "verification.speed",
    "soak": "verification.soak",
    "feedback": "feedback.errors",
}


def hold_to_avx2() -> None:
    """Many computers lack AVX-512. NumPy and OpenBLAS read these as they load, and Echolet asks NumPy."""
    if platform.machine().lower() in ("x86_64", "amd64"):
        # NumPy 2.4 renamed the groups of features, and aeon may hold NumPy to an earlier version.
        older = "AVX512F AVX512CD AVX512_KNL AVX512_KNM AVX512_SKX AVX512_CLX AVX512_CNL"
        renamed = [int(part) for part in version("numpy").split(".")[:2]] >= [2, 4]
        os.environ |= {
            "NPY_DISABLE_CPU_FEATURES": f"{'X86_V4' if renamed else older} AVX512_ICL AVX512_SPR",
            "OPENBLAS_CORETYPE": "Haswell",
        }
    from echolet_codegen.build.toolchain import cpu_has

    if cpu_has("AVX512_SKX"):
        sys.exit("AVX-512 could not be turned off")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(TABLES)}; default: all")
    parser.add_argument("--data", type=Path, required=True, metavar="DIR")
    options = parser.parse_args()
    if set(options.names) - set(TABLES):
        parser.error(f"choose names from {', '.join(TABLES)}")
    hold_to_avx2()
    warnings.simplefilter("ignore", importlib.import_module("echolet").DataWarning)
    for name in options.names or TABLES:
        module, function = TABLES[name].split(".")
        table = getattr(importlib.import_module(module), function)(options.data)
        print(f"{name}\n\n{table}\n", flush=True)
        replace_table("benchmarks.md", name, table)
    readme.update()


if __name__ == "__main__":
    main()
