import os

import pytest
from hypothesis import HealthCheck, settings

from sklearn_icd._engine.base import resources

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile(
    "quick",
    max_examples=30,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(autouse=True, scope="session")
def threads_whatever_the_load():
    """Or the other test processes would keep the parallel loops from being tested."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(resources, "_counts_idle_cores", lambda: False)
        yield
