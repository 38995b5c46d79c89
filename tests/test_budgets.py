"""The examples must not grow past the costs recorded in benchmarks/budgets.toml."""

import tomllib

import pytest
from cores import HERE, example

from echolet_sim.profiler import profile

BUDGETS = tomllib.loads((HERE / "budgets.toml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", BUDGETS)
def test_an_example_stays_within_its_budget(name, request):
    bundle, counts = example(name, None if name == "ring80" else request.getfixturevalue("shared_data"))
    for core, limits in BUDGETS[name].items():
        cost = profile(bundle, [counts], core)
        found = {"flash": cost.flash, "ram": cost.ram + cost.stack, "instructions": cost.instructions}
        assert not {key: used for key, used in found.items() if used > limits[key]}, (
            f"over {limits} on {core}"
        )
