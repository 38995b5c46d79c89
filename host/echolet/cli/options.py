"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Json = Annotated[bool, Option("--json", help="Print the report as JSON.")]
ModelFile = Annotated[Path, Argument(metavar="MODEL", help="A model file from 'echolet train'.")]
DatasetPath = Annotated[
    Path, Argument(metavar="DATASET", help="A manifest CSV, or a folder with one sub-folder for each class.")
]
DataPath = Annotated[Path, Argument(metavar="RECORDING|DATASET", help="One recording, or a dataset.")]
OutputFolder = Annotated[Path, Option("-o", "--output", metavar="DIR", help="The folder to write to.")]
Rate = Annotated[
    float | None, Option("--rate", metavar="HZ", help="Samples a second, for files that do not say.")
]
Task = Annotated[
    str | None,
    Option("--task", metavar="TASK", help="events, peaks, classify or regress. Default: from the dataset."),
]
ConfigFile = Annotated[
    Path | None, Option("-c", "--config", metavar="CONFIG.toml", help="A configuration file.")
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Set one configuration key, such as reservoir.units=100."),
]
Seed = Annotated[int | None, Option("--seed", metavar="N", help="Seed of the random reservoir. Default: 0.")]
