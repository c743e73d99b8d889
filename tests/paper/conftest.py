import pytest

from rig.simulation.scene import Studio


@pytest.fixture(scope="session")
def scene():
    """A stack of the face mask, 700 mm away, and its truth."""
    studio = Studio(sensor=(432, 288))
    return studio.stack(), studio.truth()
