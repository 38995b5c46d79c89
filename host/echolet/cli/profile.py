"""`echolet profile`."""

from typing import Annotated

from typer import Option

from .options import Core, DataPath, Json, ModelFile, Rate
from .output import print_json, print_table, say


def profile(
    model: ModelFile,
    data: DataPath,
    core: Core = "cortex-m4",
    clock: Annotated[
        float | None, Option("--clock-mhz", metavar="MHZ", help="The clock for the estimate of CPU load.")
    ] = None,
    rate: Rate = None,
    as_json: Json = False,
) -> None:
    """Measure flash, RAM, stack and instructions on an emulated core."""
    from ..model import load

    report = load(model).profile(data, core=core, clock_mhz=clock, rate=rate)
    if as_json:
        print_json(report)
        return
    say(f"On an emulated {core}, over {report['samples']:,} samples:\n")
    rows = [*report["stages"], report | {"stage": "total"}]
    cells = [(r["stage"], f"{r['flash']:,}", f"{r['ram']:,}", f"{r['instructions']:,.0f}") for r in rows]
    print_table(["stage", "flash bytes", "RAM bytes", "instructions a sample"], cells)
    say(f"\nStack: {report['stack']} bytes more. Worst sample: {report['instructions_max']:,} instructions.")
    estimate = report["estimate"]
    (low, high), (fewest, most) = estimate["load"], estimate["cycles_per_instruction"]
    say(
        f"Estimated CPU load at {estimate['clock_hz'] / 1e6:g} MHz: {low * 100:.2g}% to {high * 100:.2g}%. "
        f"This assumes {fewest} to {most} cycles an instruction; cycles were not measured."
    )
