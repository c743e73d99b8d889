import pytest

from tests.capture.testbed import TwinTestbed


@pytest.fixture
def assemble():
    return TwinTestbed
