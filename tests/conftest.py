from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """Measured data, transcripts and schemas that belong to others and live beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("needs the measured data and transcripts in ../shared")
    return SHARED
