import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scenes

import zmend
from zmend._java.install import JAR, install

ROOT = Path(__file__).parents[2]


def contents(jar):
    with zipfile.ZipFile(jar) as archive:
        return {name: archive.read(name) for name in archive.namelist() if "MANIFEST" not in name}


def test_the_shipped_jar_is_what_the_sources_build(built):
    assert contents(JAR) == contents(built / JAR.name), "Copy the new jar."


def test_on_imagej_scijava_and_jython(jars, inside):
    done = inside("bare", ZMEND_JARS=os.pathsep.join(map(str, jars)))
    assert done.returncode == 0, done.stdout + done.stderr


def test_java_sift_from_the_command_line(jars, cli, tmp_path):
    stack, ranks = scenes.rotated(zmend.generate_tissue((16, 256, 256))[::2])
    np.save(tmp_path / "in.npy", stack)
    cli("order", "in.npy", "-o", "out", "--matcher", "java", check=True)
    assert scenes.misplaced(zmend.read_map(tmp_path / "out/order.csv").order, ranks) == 0


@pytest.fixture
def fiji():
    if not os.environ.get("FIJI_HOME"):
        pytest.skip("A whole ImageJ2 is not on Maven Central. Set FIJI_HOME to a Fiji folder.")
    return Path(os.environ["FIJI_HOME"])


@pytest.mark.parametrize(
    "kind", ["headless", "window", "installed headless", "installed window python-mode"]
)
def test_on_a_whole_imagej2(fiji, inside, kind, tmp_path, request):
    home = tmp_path / "Fiji é"
    for jar in fiji.glob("jars/**/*.jar"):
        (home / jar.relative_to(fiji)).parent.mkdir(parents=True, exist_ok=True)
        (home / jar.relative_to(fiji)).symlink_to(jar)
    (home / "plugins").mkdir()
    if "installed" in kind:
        install(home)
        # With no interpreter on record, only this process can do the work.
        (home / "plugins/zmend.cfg").unlink()
    environment = request.getfixturevalue("display") if "window" in kind else os.environ
    done = inside(kind, environment, FIJI_HOME=str(home))
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_pyimagej_example(fiji):
    done = subprocess.run(
        [sys.executable, ROOT / "examples/headless_pyimagej.py"],
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert "missing after slice 30" in done.stdout, done.stderr
    assert "(60, 128, 128)" in done.stdout
