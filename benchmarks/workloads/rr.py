"""General kernels of degree 2, with their standard errors, on simulated randomized responses.

The baseline is told that the kernel is symmetric and jaxrank is not, so jaxrank evaluates it twice
as often. The baseline works on one core, as NumPy does; jaxrank uses them all.
"""

import jax.numpy as jnp
import numpy as np

import jaxrank as jr
from benchmarks.workload import Workload

PROBABILITIES = np.array([0.8, 0.2])
TILE = 512  # at or near the quickest of the powers of two from 128 to 2048


def answers(scale, columns=()):
    """20,000 answers a sample. Scale 10 has ten times the pairs."""
    rng, size = np.random.default_rng(0), round(20_000 * scale**0.5)
    samples = []
    for probability in PROBABILITIES:
        sensitive = rng.random((size, *[1] * len(columns))) < probability
        noise = rng.normal(size=(size, *columns))
        samples.append(np.where(sensitive, 5 + 2 * noise, 8 + 3 * noise))
    return samples


def tiled_numpy(fill, samples):
    """Each unordered pair once, in reused buffers, with BLAS for the row and column sums."""
    signed = np.linalg.inv(np.column_stack([PROBABILITIES, 1 - PROBABILITIES]))[0]
    sizes = np.array([len(sample) for sample in samples])
    sums = [np.zeros((2, size)) for size in sizes]
    sides = [
        (i, slice(start, start + TILE), np.ascontiguousarray(sample[start : start + TILE].T))
        for i, sample in enumerate(samples)
        for start in range(0, len(sample), TILE)
    ]
    buffers, ones = np.empty((2, TILE * TILE)), np.ones(TILE)
    for place, (i, rows, x) in enumerate(sides):
        for j, columns, y in sides[place:]:
            shape = x.shape[-1], y.shape[-1]
            tile, spare = (buffer[: shape[0] * shape[1]].reshape(shape) for buffer in buffers)
            fill(x[..., None], y[..., None, :], tile, spare)
            if x is y:
                np.fill_diagonal(tile, 0)
            else:
                sums[j][i, columns] += ones[: shape[0]] @ tile
            sums[i][j, rows] += tile @ ones[: shape[1]]
    components = [signed / (sizes - np.eye(2)[i]) @ sums[i] for i in range(2)]
    spreads = np.array([part.var(ddof=1) for part in components])
    return signed @ [part.mean() for part in components], 2 * np.sqrt(signed**2 / sizes @ spreads)


def fill_gap(x, y, tile, spare):
    np.abs(np.subtract(x, y, out=tile), out=tile)


def fill_gaussian(x, y, tile, spare):
    np.square(np.subtract(x, y, out=tile), out=tile)
    np.exp(np.negative(tile, out=tile), out=tile)


def fill_distance(x, y, tile, spare):
    np.square(np.subtract(x[0], y[0], out=tile), out=tile)
    tile += np.square(np.subtract(x[1], y[1], out=spare), out=spare)
    np.sqrt(tile, out=tile)


def workload(name, kernel, fill, columns=()):
    def run(samples):
        found = jr.rr.fit(samples, probabilities=PROBABILITIES).u_statistic(kernel, progress=False)
        return found.estimate, found.std_error

    return Workload(
        name=f"rr U-statistic, {name}, 20,000 + 20,000",
        prepare=lambda scale: answers(scale, columns),
        run=run,
        baseline=lambda samples: tiled_numpy(fill, samples),
        check=lambda ours, theirs: np.testing.assert_allclose(ours, theirs, rtol=1e-9),
    )


WORKLOADS = [
    workload("absolute difference", lambda x, y: abs(x - y), fill_gap),
    workload("Gaussian kernel", lambda x, y: jnp.exp(-((x - y) ** 2)), fill_gaussian),
    workload("distance in the plane", lambda x, y: jnp.linalg.norm(x - y), fill_distance, (2,)),
]
