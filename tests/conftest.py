import gc
import os
from pathlib import Path

import pytest

DATA_VARIABLE = "PHOTOMETRIC_DATA"

# Numba keeps many objects alive, which makes every full collection slow.
gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def data():
    """The folder of reference data sets, which is not part of the project."""
    folder = os.environ.get(DATA_VARIABLE)
    if not folder or not Path(folder).is_dir():
        pytest.skip(f"set {DATA_VARIABLE} to the folder of reference data sets")
    return Path(folder).resolve()
