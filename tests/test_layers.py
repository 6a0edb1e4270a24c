"""Data flow one way: no stage imports one that comes after it."""

import re

import pytest
from support import ROOT

LAYERS = ["display", "data", "model", "inference", "analyses", "output", "api", "cli"]


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_a_layer_imports_no_later_one(layer):
    later = "|".join(LAYERS[LAYERS.index(layer) + 1 :])
    paths = list((ROOT / "src" / "marginalrisk" / layer).rglob("*.py"))
    pattern = re.compile(rf"(from|import) marginalrisk\.({later})\b")
    assert paths and [path.name for path in paths if pattern.search(path.read_text("utf-8"))] == []
