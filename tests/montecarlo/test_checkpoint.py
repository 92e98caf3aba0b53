import errno
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxrank as jr
from jaxrank.montecarlo import _folder, run

STORED = Path(__file__).parent / "checkpoints" / "format-1"


def trial(key, cut=0.5):
    """The stored checkpoints are of this trial, so it must never change."""
    pair = jax.random.uniform(key, (2,))
    return {"pair": pair, "small": pair[0] < cut}


def facts(study):
    summaries = study.std("pair"), study.coverage("small")
    return np.concatenate([np.ravel([s.estimate, s.std_error]) for s in summaries]).tolist()


def edit(folder, **changes):
    manifest = json.loads((folder / "study.json").read_text())
    (folder / "study.json").write_text(json.dumps(manifest | changes))


@pytest.mark.parametrize("stream", [False, True])
@pytest.mark.usefixtures("long_simulation")
def test_a_killed_run_resumes_with_the_same_result(tmp_path, stream):
    script = (
        f"import runpy; run, trial = map(runpy.run_path({__file__!r}).get, ['run', 'trial']);"
        f"run(trial, replicates=10**8, stream={stream}, checkpoint={str(tmp_path)!r},"
        " checkpoint_seconds=0, chunk_size=3)"
    )
    saved = "sums.npz" if stream else "values-0000000[1-9]*"
    with subprocess.Popen([sys.executable, "-c", script]) as process:
        while not list(tmp_path.glob(saved)) and process.poll() is None:
            time.sleep(0.01)
        assert process.poll() is None
        with pytest.raises(jr.InputError, match="in use"):
            run(trial, replicates=10**6, stream=stream, checkpoint=tmp_path)
        process.kill()
    resumed = run(trial, replicates=10**6, stream=stream, checkpoint=tmp_path)
    assert facts(resumed) == facts(run(trial, replicates=10**6, stream=stream))


@pytest.fixture
def counted():
    """The trial, and a function that says how many replicates have run since it last did."""
    calls = []

    def record(words):
        calls.extend(np.asarray(words))
        return np.ones(len(words), bool)

    def function(key):
        shape = jax.ShapeDtypeStruct((), bool)
        true = jax.pure_callback(record, shape, jax.random.bits(key), vmap_method="expand_dims")
        return trial(key, 0.5 * true)

    def count():
        found, calls[:] = len(calls), []
        return found

    return function, count


@pytest.mark.parametrize("stream", [False, True])
def test_only_the_probe_is_run_again(tmp_path, stream, counted):
    function, count = counted
    for replicates, expected in (400, 400), (400, 256), (432, 256 + 32):
        study = run(
            function, replicates=replicates, stream=stream, checkpoint=tmp_path, chunk_size=16
        )
        assert count() == expected
    assert facts(study) == facts(run(trial, replicates=432, stream=stream))


def test_the_probe_sees_what_the_digest_cannot(tmp_path):
    def calling(factor):
        shape = jax.ShapeDtypeStruct((), float)
        return lambda key: jax.pure_callback(lambda u: factor * u, shape, jax.random.uniform(key))

    run(calling(1.0), replicates=5, checkpoint=tmp_path)
    assert "callback" in run(calling(1.0), replicates=9, checkpoint=tmp_path).notes[0]
    with pytest.raises(jr.InputError, match="different trial"):
        run(calling(1.001), replicates=9, checkpoint=tmp_path)


def test_an_option_inside_a_root_makes_another_trial(tmp_path):
    def staged(key, stages):
        return jr.core.rss.moment(5 * jax.random.uniform(key), np.array([2, 8]), stages)

    run(staged, replicates=4, arguments={"stages": 1}, checkpoint=tmp_path)
    with pytest.raises(jr.InputError, match="its code, data or arguments differ"):
        run(staged, replicates=4, arguments={"stages": 2}, checkpoint=tmp_path)


def test_without_flock_the_lock_of_a_killed_run_stops_nobody(tmp_path, monkeypatch):
    def no_flock(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_flock)
    (tmp_path / ".lock").write_text("1234\nanother-node\n")
    with pytest.warns(jr.InferenceWarning, match="cannot be locked"):
        assert run(trial, replicates=8, checkpoint=tmp_path).replicates == 8


def test_a_folder_serves_one_run_at_a_time(tmp_path):
    with _folder.locked(tmp_path), pytest.raises(jr.InputError, match="in use by another run"):
        run(trial, checkpoint=tmp_path)
    assert not list(tmp_path.iterdir())
    run(trial, checkpoint=tmp_path)
    assert not list(tmp_path.glob(".*"))


def test_fewer_replicates(tmp_path):
    whole = run(trial, checkpoint=tmp_path / "kept").values["pair"]
    part = run(trial, replicates=10, checkpoint=tmp_path / "kept").values["pair"]
    np.testing.assert_array_equal(part, whole[:10])
    run(trial, stream=True, checkpoint=tmp_path / "streamed")
    with pytest.raises(jr.InputError, match="already streamed 10,000"):
        run(trial, replicates=10, stream=True, checkpoint=tmp_path / "streamed")


def test_a_write_that_fails_loses_neither_the_study_nor_the_last_save(tmp_path, monkeypatch):
    run(trial, stream=True, checkpoint=tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    def full_disk(descriptor):
        raise OSError("No space left on device")

    with monkeypatch.context() as patch, pytest.warns(jr.InferenceWarning, match="No space"):
        patch.setattr(os, "fsync", full_disk)
        study = run(trial, replicates=20_000, stream=True, checkpoint=tmp_path)
    assert "could not be saved" in study.notes[0]
    assert facts(study) == facts(run(trial, replicates=20_000, stream=True))
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (trial, {"seed": 1}, r"different seed \(0, not 1\)"),
        (trial, {"dtype": "float32"}, "different dtype"),
        (trial, {"stream": True}, "different stream"),
        (trial, {"arguments": {"cut": 0.4}}, "different arguments"),
        (lambda key: trial(key)["pair"], {}, "different outputs"),
        (lambda key: trial(key, 0.5 + 1e-12), {}, "different trial"),
    ],
)
def test_another_study_is_refused(tmp_path, function, options, message):
    run(trial, checkpoint=tmp_path)
    with pytest.raises(jr.InputError, match=message):
        run(function, checkpoint=tmp_path, **options)


@pytest.mark.parametrize("callback", [False, True])
def test_other_data_are_another_study(tmp_path, callback):
    def drawing_from(population):
        def draw(key):
            unit = jr.core.sampling.simple_random(key, (), population=population)
            return jax.pure_callback(np.asarray, unit, unit) if callback else unit

        return draw

    population = np.arange(5000.0)
    run(drawing_from(population), replicates=3, checkpoint=tmp_path)
    population = np.where(population == 2500, 0, population)
    with pytest.raises(jr.InputError, match="different trial"):
        run(drawing_from(population), replicates=3, checkpoint=tmp_path)


def test_after_an_upgrade_the_trial_is_known_by_its_first_replicates(tmp_path):
    run(trial, checkpoint=tmp_path)
    edit(tmp_path, versions={"jax": "0.0.1", "jaxrank": "0.0.1"}, computation="another digest")
    with pytest.raises(jr.InputError, match="different trial"):
        run(lambda key: trial(key, 0.4), checkpoint=tmp_path)
    with pytest.warns(jr.InferenceWarning, match="first 256 replicates"):
        resumed = run(trial, replicates=20_000, checkpoint=tmp_path)
    assert facts(resumed) == facts(run(trial, replicates=20_000))
    with pytest.raises(jr.InputError, match="its code, data or arguments differ"):
        run(lambda key: trial(key, 0.5 + 1e-12), checkpoint=tmp_path)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda folder: edit(folder, format=2), "Upgrade jaxrank"),
        (lambda folder: (folder / "study.json").write_text("{"), "study.json is damaged"),
        (lambda folder: edit(folder, study={"seed": 5}), "study.json is damaged"),
        (lambda folder: (folder / "study.json").unlink(), "no study.json"),
        (lambda folder: (edit(folder, versions={}), (folder / "probe.npz").unlink()), "probe.npz"),
    ],
)
def test_a_spoilt_folder_is_refused(tmp_path, spoil, message):
    run(trial, stream=True, checkpoint=tmp_path)
    spoil(tmp_path)
    with pytest.raises(jr.InputError, match=message):
        run(trial, stream=True, checkpoint=tmp_path)


def flip_a_bit(path, place):
    content = bytearray(path.read_bytes())
    content[content.index(b"\x93NUMPY") + place] ^= 2
    path.write_bytes(content)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda path: flip_a_bit(path, 8),  # the header's length, which shifts every value
        lambda path: flip_a_bit(path, 130),
        lambda path: os.truncate(path, 500),
        lambda path: np.savez(path, done=np.array({}, object)),
        lambda path: np.savez(path, output_0=np.zeros(3)),
    ],
)
@pytest.mark.parametrize("name", ["probe.npz", "sums.npz", "values-0000000000-0000010000.npz"])
@pytest.mark.usefixtures("long_simulation")
def test_a_damaged_file_is_named_and_redone(tmp_path, spoil, name):
    options = {"stream": name == "sums.npz", "checkpoint": tmp_path}
    expected = facts(run(trial, **options))
    spoil(tmp_path / name)
    with pytest.warns(jr.InferenceWarning, match=f"{name} is damaged"):
        assert facts(run(trial, **options)) == expected
    assert facts(run(trial, **options)) == expected


def test_only_the_damaged_part_is_redone(tmp_path, counted):
    function, count = counted
    for replicates in (320, 480, 640):
        expected = facts(run(function, replicates=replicates, checkpoint=tmp_path, chunk_size=16))
    flip_a_bit(tmp_path / "values-0000000320-0000000480.npz", 200)
    count()
    options = {"replicates": 640, "checkpoint": tmp_path, "chunk_size": 16}
    with pytest.warns(jr.InferenceWarning, match="320-0000000480.npz is damaged"):
        assert facts(run(function, checkpoint_seconds=0, **options)) == expected
    assert count() == 256 + 160
    assert (facts(run(function, **options)), count()) == (expected, 256)


def test_values_of_another_seed_are_refused(tmp_path):
    for seed in (0, 1):
        run(trial, seed=seed, checkpoint=tmp_path / str(seed))
    shutil.copy(next(tmp_path.glob("1/values*")), tmp_path / "0")
    with pytest.raises(jr.InputError, match="different trial"):
        run(trial, checkpoint=tmp_path / "0")


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(jr.InputError, match="cannot be used"):
        run(trial, checkpoint=tmp_path / "file")


@pytest.mark.filterwarnings("ignore:The checkpoint was written by:jaxrank.InferenceWarning")
@pytest.mark.parametrize(("name", "saved"), [("kept", 40), ("streamed", 8200)])
def test_format_1_still_opens(tmp_path, name, saved):
    folder, stream = shutil.copytree(STORED / name, tmp_path / name), name == "streamed"
    files = {path.name: path.stat().st_mtime_ns for path in folder.iterdir()}
    assert (
        run(trial, replicates=saved, seed=7, stream=stream, checkpoint=folder).replicates == saved
    )
    assert {path.name: path.stat().st_mtime_ns for path in folder.iterdir()} == files
    resumed = run(trial, replicates=20_000, seed=7, stream=stream, checkpoint=folder)
    fresh = run(trial, replicates=20_000, seed=7, stream=stream)
    assert facts(resumed) == pytest.approx(facts(fresh), rel=1e-12)
