from concurrent.futures import ThreadPoolExecutor

import pytest


@pytest.fixture(scope="session")
def here():
    """An executor in this process, which spares each test the start of new ones."""
    with ThreadPoolExecutor(1) as executor:
        yield executor
