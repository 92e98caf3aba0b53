"""Keeping the hosts of a cluster in step. A lone host skips it all."""

import contextlib
import hashlib
from collections.abc import Iterator, Sequence

import jax
import numpy as np
from jax import Device
from numpy.typing import NDArray

from jaxrank._errors import InputError
from jaxrank._runtime import device_memory


def spans_hosts(devices: Sequence[Device]) -> bool:
    return len({device.process_index for device in devices}) > 1


def is_first_host(devices: Sequence[Device]) -> bool:
    return not spans_hosts(devices) or jax.process_index() == 0


def agree(devices: Sequence[Device], *plan: object) -> None:
    """Hosts that ran different plans would mix their replicates, or wait for ever."""
    own = np.frombuffer(hashlib.sha256(repr(plan).encode()).digest(), np.uint32)
    if (_gathered(devices, own) != own).any():
        raise InputError(
            "The hosts disagree about the study. Each must run the same trial with the same "
            "arguments, seed, replicates and chunk_size, and see the same checkpoint folder."
        )


@contextlib.contextmanager
def together(devices: Sequence[Device]) -> Iterator[None]:
    """All hosts finish the block before any goes on, and one's refusal stops them all."""
    try:
        yield
    except InputError:
        _gathered(devices, np.ones(1, np.uint32))
        raise
    if _gathered(devices, np.zeros(1, np.uint32)).any():
        raise InputError("Another host refused the checkpoint. Its own error says why.")


def least_memory(devices: Sequence[Device]) -> int:
    """That of the smallest device, since all hosts must choose one chunk."""
    own = device_memory([d for d in devices if d.process_index == jax.process_index()])
    return int(_gathered(devices, np.array([own >> 20], np.uint32)).min()) << 20


def _gathered(devices: Sequence[Device], own: NDArray) -> NDArray:
    if not spans_hosts(devices):
        return own
    from jax.experimental import multihost_utils

    return multihost_utils.process_allgather(own)
