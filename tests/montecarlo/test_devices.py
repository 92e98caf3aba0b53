"""Several CPU devices, and two real processes, against one device."""

import contextlib
import os
import runpy
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jaxrank as jr

SCRIPT = Path(__file__).with_name("cluster_study.py")
# New user, network and host-name namespaces. Gloo binds whatever the host name resolves to.
ISOLATED = ["unshare", "--user", "--map-root-user", "--net", "--uts", "sh", "-ec"]
LOOPBACK = "ip link set lo up; hostname localhost"
BOTH_HOSTS = '"$@" 1 & other=$!; "$@" 0; wait $other'


def launch(command, devices):
    # gRPC would send even a loopback connection to a proxy, which the namespace cannot reach.
    environment = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    environment |= {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": str(devices)}
    with subprocess.Popen(command, env=environment, start_new_session=True) as process:
        try:
            assert process.wait(timeout=600) == 0
        except BaseException:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            raise


def assert_as_on_one_device(found):
    script = runpy.run_path(str(SCRIPT))
    study = jr.montecarlo.run(script["trial"], replicates=script["REPLICATES"])
    np.testing.assert_array_equal(found["sample"], study.values["sample"])
    np.testing.assert_array_equal(found["alone"], study.values["sample"][:9])
    np.testing.assert_array_equal(found["std"], study.std("sample").estimate)
    np.testing.assert_allclose(found["root"], study.values["root"], rtol=1e-14)


def test_three_devices(tmp_path):
    launch([sys.executable, SCRIPT, tmp_path], devices=3)
    found = dict(np.load(tmp_path / "host-0.npz"))
    assert found["devices"] == 3
    assert_as_on_one_device(found)
    trial = runpy.run_path(str(SCRIPT))["trial"]
    resumed = jr.montecarlo.run(trial, replicates=6000, checkpoint=tmp_path / "checkpoint")
    np.testing.assert_array_equal(resumed.values["sample"][:5003], found["sample"])


def test_two_hosts_of_two_devices(tmp_path):
    if not shutil.which("unshare"):
        pytest.skip("a loopback-only network namespace needs Linux's unshare")
    attempt = subprocess.run([*ISOLATED, LOOPBACK], capture_output=True, text=True, check=False)
    if attempt.returncode:
        pytest.skip(f"cannot make a loopback-only network namespace: {attempt.stderr.strip()}")
    launch([*ISOLATED, f"{LOOPBACK}; {BOTH_HOSTS}", "sh", sys.executable, SCRIPT, tmp_path], 2)
    for host in range(2):
        found = dict(np.load(tmp_path / f"host-{host}.npz"))
        assert found["devices"] == 4
        assert "hosts disagree" in str(found["refusal"])
        assert_as_on_one_device(found)
