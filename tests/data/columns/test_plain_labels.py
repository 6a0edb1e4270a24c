"""The quick way through labels gives what the careful way gives."""

import random

import numpy as np

from marginalrisk.data.columns import distinct
from marginalrisk.data.columns.numerals import NumberStyle

PARTS = [*"aAbeE019-+.,' ?\n\té", "inf", "NA", "nan", "yes", "000", "missing", "\uff11"]


def test_plain_labels_are_read_as_any_others():
    r, taken = random.Random(1), 0
    for _ in range(5000):
        cells = ["".join(r.choices(PARTS, k=r.randrange(5))) for _ in range(r.randint(1, 3))]
        texts = list(dict.fromkeys(cells))
        positions = np.array([*map(texts.index, cells), -1])
        if quick := distinct._plain_labels(positions, texts):
            careful = distinct._mixed_values(positions, texts, "x", NumberStyle(), ())
            assert repr(quick) == repr(careful)
            taken += 1
    assert taken > 500
