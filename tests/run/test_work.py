import hashlib
from types import SimpleNamespace

import numpy as np

from zmend._base.work import Work


def test_blocks_are_named_by_the_bytes_of_what_they_build_on_as_in_stored_checkpoints():
    arrays = np.arange(12.0).reshape(3, 4).T, np.arange(9, dtype=np.int8)[::2], np.zeros((0, 2))
    store = SimpleNamespace(scope="")
    Work(store=store).build_on(*arrays)
    digest = hashlib.sha256(b"".join(own.tobytes() for own in arrays)).hexdigest()
    assert store.scope == digest[:12] + "-"


def test_tiny_sections_get_one_thread_and_large_ones_all():
    assert [Work(16).for_sections((side, side)).threads for side in (32, 96, 512)] == [1, 4, 16]
