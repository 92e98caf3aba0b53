"""A study as one host runs it: cluster_study.py FOLDER [HOST]. With HOST it is one of two.

tests/montecarlo/test_devices.py starts it.
"""

import socket
import sys
from pathlib import Path

import jax
import numpy as np

import jaxrank as jr

COORDINATOR = "127.0.0.1:24601"
REPLICATES = 5003


def trial(key):
    sample = jr.core.sampling.ranked_set(key, (3, 5))
    return {"sample": sample, "root": jr.core.rss.moment((sample <= 0.5).sum(), np.array([3, 5]))}


def with_callback(key):
    sample = jax.random.uniform(key, (20,))
    found = jax.pure_callback(
        lambda x: np.asarray(x).max(axis=-1), sample[0], sample, vmap_method="expand_dims"
    )
    return found, sample.max()


def join_cluster(host):
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        raise SystemExit("Two hosts run only in a network namespace that has nothing but loopback.")
    jax.distributed.initialize(
        COORDINATOR,
        num_processes=2,
        process_id=host,
        cluster_detection_method="deactivate",
        coordinator_bind_address=COORDINATOR,
    )


def main(folder, host=None):
    if host is not None:
        join_cluster(int(host))
    saving = {"checkpoint": Path(folder, "checkpoint"), "chunk_size": 100}
    jr.montecarlo.run(trial, replicates=1001, **saving)
    kept = jr.montecarlo.run(trial, replicates=REPLICATES, **saving)
    streamed = jr.montecarlo.run(trial, replicates=REPLICATES, stream=True, chunk_size=100)
    alone = jr.montecarlo.run(trial, replicates=9, devices=jax.local_devices()[-1:])
    called = jr.montecarlo.run(with_callback, replicates=2000)
    np.testing.assert_array_equal(*called.values)
    try:
        jr.montecarlo.run(trial, replicates=9, seed=jax.process_index())
        refusal = ""
    except jr.InputError as error:
        refusal = str(error)
    np.savez(
        Path(folder, f"host-{jax.process_index()}.npz"),
        devices=jax.device_count(),
        std=streamed.std("sample").estimate,
        alone=alone.values["sample"],
        refusal=refusal,
        **kept.values,
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
