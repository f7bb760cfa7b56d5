import json
import os
import pickle
import signal
import socket
import subprocess
import sys

import numpy as np
import pytest
import scenes
import tifffile
import tiling
import zarr
from distributed import Client, LocalCluster

import zmend
from zmend._generate.raw import image_planes
from zmend._read.chunked import StoredArray
from zmend._render import blend
from zmend._run import cluster, staging

OPTIONS = {"non_planar": True, "memory": "1MB", "format": "ome-zarr"}
MEND = {"memory": "1MB", "format": "n5"}
# Dies without any clean-up once a stage is a third done.
KILLED = """
import json, os, sys, zmend
def die(stage, done, total):
    if stage == sys.argv[1] and done > total / 3 + 100:
        os.kill(os.getpid(), 9)
getattr(zmend, sys.argv[4])(sys.argv[2], progress=die, **json.loads(sys.argv[3]))
"""


@pytest.fixture(scope="module")
def source(tmp_path_factory, wavy):
    path = tmp_path_factory.mktemp("store") / "in.zarr"
    zarr.create_array(path, data=np.concatenate([wavy[0], wavy[0][-2::-1]]), chunks=(8, 64, 256))
    return path


@pytest.fixture(scope="module")
def expected(source):
    result = zmend.correct(source, **OPTIONS)
    assert result.map.field[0].size > 1
    return result.map.field.astype(np.float32), np.asarray(result.corrected)


@pytest.fixture(scope="module")
def client():
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**settings) as local, Client(local, set_as_default=False) as own:
        yield own


def assert_as_expected(folder, expected):
    np.testing.assert_array_equal(tifffile.imread(folder / "field.tif"), expected[0])
    np.testing.assert_array_equal(zmend.open(folder / "corrected.ome.zarr"), expected[1])
    assert not list(folder.glob(".*"))


def kill_during(stage, source, folder, job="correct", options=OPTIONS, **more):
    given = json.dumps({**options, "output": str(folder), **more})
    assert (
        subprocess.run([sys.executable, "-c", KILLED, stage, source, given, job]).returncode == -9
    )
    assert {path.name for path in folder.iterdir()} == {".run.json.unfinished", ".run.json.lock"}


def resumed(folder):
    return json.loads((folder / "run.json").read_text())["resumed_blocks"]


@pytest.mark.parametrize("stage", ["Comparing sections", "Solving 8×8 cells", "Writing"])
def test_a_killed_run_resumes_to_the_same_result(tmp_path, source, expected, stage):
    kill_during(stage, source, tmp_path)
    zmend.correct(source, output=tmp_path, **OPTIONS)
    assert resumed(tmp_path) > 1
    assert_as_expected(tmp_path, expected)


@pytest.mark.parametrize("changed", ["input", "options"])
def test_a_changed_input_or_option_starts_afresh(tmp_path, source, changed):
    kill_during("Comparing sections", source, tmp_path)
    if changed == "input":
        os.utime(source / "c/3/0/0")
    result = zmend.correct(
        source, output=tmp_path, **OPTIONS, **({"range": 4} if changed == "options" else {})
    )
    assert resumed(tmp_path) == 0
    assert f"the {changed} changed" in result.notes[0]


def test_dask_does_the_work_and_survives_a_killed_worker(tmp_path, source, expected, client):
    victims = list(client.run(os.getpid).values())[:1]

    def kill(stage, done, total):
        if stage == "Comparing sections" and done > total / 3 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    zmend.correct(source, output=tmp_path, scheduler=client, progress=kill, **OPTIONS)
    assert not victims
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 20
    assert_as_expected(tmp_path, expected)


def test_a_killed_client_resumes_on_the_cluster(tmp_path, source, expected, client, cli):
    kill_during("Solving 8×8 cells", source, tmp_path, scheduler=client.scheduler.address)
    cli(
        "correct",
        source,
        "-o",
        ".",
        "--non-planar",
        "--memory",
        "1MB",
        "--format",
        "ome-zarr",
        "--scheduler",
        client.scheduler.address,
        check=True,
    )
    assert resumed(tmp_path) > 1
    assert_as_expected(tmp_path, expected)


@pytest.fixture(scope="module")
def raw_store(tmp_path_factory):
    """A raw series of three blocks of matches, and its map and pixels when mended in memory."""
    planes = np.cumsum(np.resize([1, 1, 2], 270))
    planes[[40, 41]] = planes[[41, 40]]
    volume = zmend.generate_tissue((planes[-1] + 1, 128, 128))
    stack = image_planes(volume, planes, shift=2, deformation=0.6, shading=0.05).stack
    path = tmp_path_factory.mktemp("store") / "in.zarr"
    zarr.create_array(path, data=stack, chunks=(16, 32, 64))
    result = zmend.mend(stack, memory=MEND["memory"])
    assert result.verdict.startswith("Mended: order, alignment, spacing, brightness.")
    return path, result.map.numbers(), np.asarray(result.corrected)


def assert_mended(folder, raw_store):
    np.testing.assert_array_equal(zmend.read_map(folder).numbers(), raw_store[1])
    np.testing.assert_array_equal(zmend.open(folder / "corrected.n5"), raw_store[2])


@pytest.mark.parametrize("stage", ["Matching", "Writing"])
def test_a_killed_mend_resumes_to_the_same_result(tmp_path, raw_store, stage):
    kill_during(stage, raw_store[0], tmp_path, "mend", MEND)
    zmend.mend(raw_store[0], output=tmp_path, **MEND)
    assert resumed(tmp_path) > 1
    assert_mended(tmp_path, raw_store)


def test_mend_on_dask_gives_the_same_result(tmp_path, raw_store, client):
    def executed():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    before = executed()
    zmend.mend(raw_store[0], output=tmp_path, scheduler=client, **MEND)
    assert executed() > before + 8
    assert_mended(tmp_path, raw_store)


def test_folds_and_stripes_survive_a_kill_and_come_out_alike_on_dask(
    tmp_path, damaged, client, rng
):
    stack = scenes.to_bytes(damaged.stack + rng.normal(0, 12, damaged.stack.shape[2]))
    zarr.create_array(source := tmp_path / "in.zarr", data=stack, chunks=(4, 64, 64))
    options, out = MEND | {"destripe": True}, tmp_path / "out"
    alone = zmend.mend(stack, **options)

    def stop(stage, done, total):
        if stage == "Measuring stripes":
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(staging, "MIN_CHECKPOINTED_S", 0)
        zmend.mend(source, output=out, scheduler=client, progress=stop, **options)
    assert list(out.glob(".*/blocks/*repairs*"))
    zmend.mend(source, output=out, scheduler=client, **options)
    assert resumed(out) > 3
    assert_mended(out, (source, alone.map.numbers(), alone.corrected))


def test_tiles_survive_a_kill_and_come_out_alike_on_dask(tmp_path, raw, client):
    tiling.write_tiles(tmp_path / "in", tiling.tiled(raw.stack[:12], overlap=0.3, shading=0.1))
    alone = zmend.mend(tmp_path / "in", **MEND)
    expected = None, alone.map.numbers(), alone.corrected
    kill_during("Stitching", tmp_path / "in", tmp_path / "out", "mend", MEND)
    zmend.mend(tmp_path / "in", output=tmp_path / "out", scheduler=client, **MEND)
    assert resumed(tmp_path / "out") > 9
    assert_mended(tmp_path / "out", expected)


def test_an_unreachable_scheduler_is_named(tmp_path, source, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(zmend.ZmendError, match=f"Cannot reach the Dask scheduler at {address}"):
            zmend.correct(source, output=tmp_path / "out", scheduler=address)
    assert not (tmp_path / "out").exists()


def test_rendering_decodes_each_chunk_of_a_store_about_once(tmp_path, raw, monkeypatch):
    zarr.create_array(tmp_path / "in.zarr", data=raw.stack, chunks=(36, 64, 64))
    coordinates, reads, read = zmend.mend(raw.stack).map, [], StoredArray.__getitem__
    monkeypatch.setattr(StoredArray, "__getitem__", lambda *own: reads.append(own) or read(*own))
    monkeypatch.setattr(blend, "PIECE_PIXELS", 2**16)
    rendered = zmend.render(tmp_path / "in.zarr", coordinates)
    reads.clear()
    np.testing.assert_array_equal(np.asarray(rendered), zmend.render(raw.stack, coordinates))
    assert len(reads) == 1


def test_a_large_array_that_blocks_share_is_sent_once(monkeypatch, rng):
    shared, sent = rng.normal(size=2**18), []
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        submit = client.submit

        def counted(function, *futures, **more):
            sent.append(len(pickle.dumps(function)))
            return submit(function, *futures, **more)

        monkeypatch.setattr(client, "submit", counted)
        with cluster.connect(client, 2**20, print) as run:
            found = dict(run(lambda item, _: item[0][item[1]], [(shared, k) for k in range(20)]))
    assert found == dict(enumerate(shared[:20]))
    assert sum(sent) < 2.1 * shared.nbytes


@pytest.mark.skipif(sys.platform != "linux", reason="It is a setting of glibc.")
def test_a_worker_reuses_its_pages_while_it_runs_a_block():
    code = """
import resource, numpy
from zmend._base.heap import heap_kept
def faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(50):
        numpy.ones(2**17)
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before
with heap_kept():
    within = faults()
print(within, faults())
"""
    environment = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    within, after = subprocess.check_output([sys.executable, "-c", code], env=environment).split()
    assert 10 * int(within) < int(after)
