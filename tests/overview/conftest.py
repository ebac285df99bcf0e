import pytest
import time_machine

from tests.overview.helpers import NOW


@pytest.fixture
def clock():
    """Stopped at NOW until a test moves it."""
    with time_machine.travel(NOW, tick=False) as traveller:
        yield traveller
