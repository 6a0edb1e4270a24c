from pathlib import Path

import pytest


@pytest.fixture(
    scope="module", params=sorted(Path(__file__).parent.glob("format*")), ids=lambda p: p.name
)
def recorded(request):
    """The folder that `record.py` filled from one release."""
    return request.param
