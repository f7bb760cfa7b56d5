import time
import tracemalloc

import numpy as np
import pytest

import zmend
from zmend._base import work
from zmend._base.work import Work
from zmend._similarity.features import Features, SpilledFeatures


@pytest.fixture(scope="module")
def large(tmp_path_factory, tissue):
    path = tmp_path_factory.mktemp("large") / "in.npy"
    np.save(path, np.pad(tissue[:24:2], ((0, 0), (0, 1920), (0, 1888)), "symmetric"))
    return path


@pytest.mark.parametrize(
    ("job", "megabytes"),
    [(zmend.correct, 48), (zmend.order, 48), (zmend.similarity, 48), (zmend.mend, 128)],
)
def test_large_sections_stay_within_the_memory_limit(large, tissue, job, megabytes):
    # The compiler's memory is not the job's.
    job(tissue[:12])
    tracemalloc.start()
    try:
        job(large, memory=megabytes * 2**20, threads=16)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.5 * megabytes * 2**20


def test_features_that_exceed_the_memory_come_back_from_a_file_as_they_were(rng):
    sizes = [0, 700, *rng.integers(700, size=98)]
    made = [
        Features(rng.random((n, 2)), rng.integers(256, size=(n, 128), dtype="u1")) for n in sizes
    ]
    tracemalloc.start()
    try:
        shelved = SpilledFeatures(made, len(made), 2**20)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()
    for own, found in zip(made, shelved, strict=True):
        np.testing.assert_array_equal(found.points, own.points)
        np.testing.assert_array_equal(found.descriptors, own.descriptors)


def test_long_work_reports_while_it_goes_on_and_can_be_cancelled(monkeypatch):
    monkeypatch.setattr(work, "PROGRESS_INTERVAL_S", 0.001)
    reports = []

    def until_reported(item):
        yield item
        while not reports:
            time.sleep(0.001)
        yield -item

    def endless(item):
        while True:
            time.sleep(0.001)
            yield item

    def cancel(*_):
        raise KeyboardInterrupt

    reporting = Work(2, progress=lambda *report: reports.append(report))
    assert reporting.gather(until_reported, [1, 2, 3], "Stage", 6) == [1, -1, 2, -2, 3, -3]
    assert reports[0][0] == "Stage" and reports[0][1] < reports[0][2] == 6
    with pytest.raises(KeyboardInterrupt):
        Work(2, progress=cancel).gather(endless, [1, 2], "Stage", 6)
