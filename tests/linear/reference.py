import numpy as np
from scipy import sparse


def matrix_of(planes):
    """The sparse matrix that a stencil (5, H, W) stands for."""
    width, flat = planes.shape[2], planes.reshape(5, -1).astype(float)
    size = flat.shape[1]
    links = sum(
        sparse.diags_array(weights[: size - step], offsets=step, shape=(size, size))
        for weights, step in zip(flat[1:], (1, width, width + 1, width - 1), strict=True)
    )
    links = links + links.T
    return sparse.csr_array(sparse.diags_array(flat[0] + links @ np.ones(size)) - links)
