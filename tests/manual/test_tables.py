"""The benchmarks' tables agree with each other, and score other methods as they score Echolet."""

import numpy as np
import pytest
import readme
from pages import read_table, table
from study.classifying import feature_runs, row

from echolet.data.dataset import Dataset, open_dataset


@pytest.mark.parametrize("name", readme.TABLES)
def test_the_readme_repeats_the_manuals_figures(name):
    header, *rows = read_table("../README.md", name)
    assert table(header, rows) == readme.TABLES[name]()


def test_a_feature_model_scores_well_only_with_a_telling_feature(datasets):
    dataset, rng = open_dataset(datasets["classify"]), np.random.default_rng(0)
    labels = sorted({entry.label for entry in dataset.entries})[:2]
    two = Dataset([entry for entry in dataset.entries if entry.label in labels])
    truth = {entry.load().name: entry.label == labels[1] for entry in two.entries}
    telling = feature_runs(two, lambda recording: [truth[recording.name]], range(2))
    noise = feature_runs(two, lambda recording: rng.normal(size=1), range(2))
    assert row("telling", telling, labels[1])[1] == "1.000 ± 0.000" and noise[0]["auc"] < 0.8
