"""Damage sound files in many ways. Each must then be read, or refused with a ZmendError.

fuzz.py FOLDER SEED ROUNDS prints a line for each other outcome, and then the counts. It caps its
own memory and time, so it runs as a process of its own.
"""

import io
import json
import logging
import re
import resource
import shutil
import signal
import sys
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import tifffile

import zmend

STORED = Path(__file__).parents[1] / "stored"
FORMATS = Path(__file__).parents[3] / "shared/formats"
MEMORY, SECONDS = 2**30, 20
WORDS = [
    "",
    "nan",
    "inf",
    "-1",
    "0",
    "1e308",
    "1e-320",
    "9" * 30,
    "9" * 5000,
    "1,5",
    '"',
    "\0",
    "é",
]
VALUES = [None, True, -1, 0, 1.5, 1e308, float("nan"), 10**30, "", "x", [], [[]], [0, "x"], {}]
INTEGERS = [b"\0" * 4, b"\xff" * 4, b"\x7f\xff\xff\xff", b"\xff\xff\xff\x7f", b"\0\0\x80\x7f"]


def pick(rng, items):
    return items[rng.integers(len(items))]


def any_bytes(data, rng):
    """Headers and directories lie near the ends."""
    at = min(int(len(data) ** rng.random() ** 0.3), len(data) - 1) * rng.choice([1, -1])
    new = pick(rng, [*INTEGERS, rng.bytes(1), rng.bytes(4)])
    return data[:at] if rng.random() < 0.1 else data[:at] + new + data[at:][len(new) :]


def words(data, rng):
    lines = data.splitlines(keepends=True)
    if rng.random() < 0.2:
        return b"".join(line * pick(rng, [1] * len(lines) + [0, 0, 2]) for line in lines)
    found = pick(rng, list(re.finditer(rb"[\w.+-]+", data)))
    return data[: found.start()] + pick(rng, WORDS).encode() + data[found.end() :]


def tags(data, rng):
    """A value in the text of a TIFF, with no byte moved."""
    found = pick(rng, list(re.finditer(rb'(?<=[=:>])[ "]?\d[\d.eE+-]*|(?<=nit=)"?\w+', data)))
    new = pick(rng, WORDS).encode().ljust(len(found[0]))[: len(found[0])]
    return data[: found.start()] + new + data[found.end() :]


def tree(data, rng):
    root = node = [json.loads(data)]
    key = 0
    while isinstance(node[key], list | dict) and node[key] and rng.random() < 0.9:
        node = node[key]
        key = pick(rng, list(node) if isinstance(node, dict) else range(len(node)))
    if node is not root and rng.random() < 0.2:
        del node[key]
    else:
        node[key] = pick(rng, VALUES)
    return json.dumps(root[0]).encode()


def arrays(data, rng):
    stored, out = dict(np.load(io.BytesIO(data))), io.BytesIO()
    old = stored.pop(name := pick(rng, list(stored)))
    numbers = np.zeros(old.shape) if old.dtype.kind == "U" else old
    spoilt = numbers.astype(float).ravel()
    spoilt[rng.integers(spoilt.size + 1) :][:1] = pick(rng, [np.nan, np.inf, -1, 0, 1e6, 1e30])
    others = [
        old[None],
        old.ravel()[:0],
        old.ravel()[:1],
        old.astype(str),
        numbers * 1j,
        np.array(2),
    ]
    new = pick(rng, [*[spoilt.reshape(old.shape)] * 6, *others, None])
    np.savez(out, **stored, **({} if new is None else {name: new}))
    return out.getvalue()


def pixels(source):
    series = zmend.open(source)
    return series[0, :8, :8], series[len(series) - 1, :8, :8], repr(series)


def through(path):
    """The map must also be of use."""
    coordinates = zmend.read_map(path)
    size = coordinates.alignment.size if coordinates.alignment else (20, 20)
    if max(size) < 1000:
        zmend.render(np.ones((len(coordinates), *size), "u1"), coordinates)[-1, :8, :8]


def result(folder):
    found = zmend.load(folder)
    return repr(found), found._repr_html_()


def targets(folder):
    """The file to damage, what to call, and with what."""
    shutil.copytree(STORED, folder, dirs_exist_ok=True)
    maps = ["Zcoords.txt", "field.tif", "order.csv", "positions.csv", "z-spacing.csv"]
    archives = (folder / run / "map.npz" for run in ("2/mend", "3/stitched"))
    for path in [*(folder / "1" / name for name in maps), *archives]:
        yield path, through, path
    for run in ("1/correct", "1/order", "2/mend"):
        for name in ("run.json", "order.csv" if "order" in run else "positions.csv"):
            yield folder / run / name, result, folder / run

    stack, size = zmend.generate_tissue((6, 20, 24)), {"voxel_size": (30, 4, 4)}
    for name in ("a.tif", "a.ome.tif", "a.mrc", "a.zarr", "a.ome.zarr", "a.n5"):
        zmend.render(stack, np.arange(6), output=folder / name, **size)
        described = (folder / name).rglob("*") if (folder / name).is_dir() else [folder / name]
        for path in sorted(described):
            if path.suffix in (".tif", ".mrc", ".json") or path.name.startswith(".z"):
                yield path, pixels, folder / name
    for k, section in enumerate(stack):
        tifffile.imwrite(folder / f"s{k}.tif", section)
    (folder / "list.txt").write_text("".join(f"s{k}.tif\n" for k in range(6)))
    yield folder / "list.txt", pixels, folder / "list.txt"
    np.savetxt(folder / "m.csv", 0.8 ** np.abs(np.arange(9) - np.c_[:9]), "%.3f", ",")
    yield folder / "m.csv", lambda path: zmend.order(path, matrix=True), folder / "m.csv"
    for name in ("stack.dm3", "two-by-two.dm4", "zeiss-sem.tif", "fei-helios.tif"):
        if (FORMATS / name).is_file():
            yield shutil.copyfile(FORMATS / name, folder / name), pixels, folder / name


def damages(path):
    if path.suffix == ".json" or path.name.startswith(".z"):
        return [tree, tree, tree, words]
    own = {".npz": arrays, ".tif": tags, ".csv": words, ".txt": words}.get(path.suffix, any_bytes)
    return [own, own, any_bytes]


class TooSlow(BaseException):
    """No reader may take it for a damaged file."""


def too_slow(*_):
    raise TooSlow


def outcome(use, source):
    signal.alarm(SECONDS)
    try:
        use(source)
    except zmend.ZmendError:
        return "refused"
    except (Exception, TooSlow) as error:
        last = [own for own in traceback.extract_tb(error.__traceback__) if "zmend" in own.filename]
        return f"{error!r:.100} at {Path(last[-1].filename).name}:{last[-1].lineno}"
    finally:
        signal.alarm(0)
    return "read"


def main(folder, seed, rounds):
    warnings.simplefilter("ignore")
    logging.disable()
    signal.signal(signal.SIGALRM, too_slow)
    found, counts = list(targets(folder)), Counter()
    for _, use, source in found:
        use(source)
    # What libraries and their threads have reserved does not count.
    held = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (held + MEMORY, resource.RLIM_INFINITY))
    for index, (path, use, source) in enumerate(found):
        sound = path.read_bytes()
        for trial in range(rounds):
            rng = np.random.default_rng([seed, index, trial])
            path.write_bytes(pick(rng, damages(path))(sound, rng))
            said = outcome(use, source)
            counts[said] += 1
            if said not in ("read", "refused") and counts[said] == 1:
                print(f"{path.relative_to(folder)}, trial {trial}: {said}", flush=True)
        path.write_bytes(sound)
    print(counts["read"], counts["refused"])


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
