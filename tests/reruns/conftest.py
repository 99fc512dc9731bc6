import pytest
from rerunning import one_kernel


@pytest.fixture(scope="session")
def rerun():
    with one_kernel() as run:
        yield run
