"""A JVM cannot be restarted and may hang on exit, so each runs in a child process."""

import contextlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scenes

import zmend

JAVA = Path(__file__).parents[2] / "src/java"


@pytest.fixture(scope="session")
def built(needs, tmp_path_factory):
    """Maven's target folder, after a build of a copy of the Java sources."""
    needs(shutil.which("mvn") and shutil.which("javac"), "Maven and a JDK")
    folder = tmp_path_factory.mktemp("build") / "java"
    shutil.copytree(JAVA, folder, ignore=shutil.ignore_patterns("target"))
    goals = ["package", "dependency:build-classpath", "-Dmdep.outputFile=target/jars"]
    subprocess.run(["mvn", "-q", "-B", *goals], cwd=folder, check=True)
    return folder / "target"


@pytest.fixture(scope="session")
def jars(built):
    """ImageJ, SciJava, Jython and ij1-patcher."""
    return [Path(jar) for jar in (built / "jars").read_text().split(os.pathsep)]


@pytest.fixture(scope="session")
def display(needs):
    needs(shutil.which("Xvfb"), "Xvfb")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1280x760x24", "-nolisten", "tcp"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as server:
        yield {**os.environ, "DISPLAY": f":{server.stdout.readline().strip()}"}
        server.terminate()


@pytest.fixture
def inside(tmp_path):
    """Run the tests of the folder inside on one kind of JVM."""

    def run(kind, environment=os.environ, **more):
        command = [sys.executable, "-m", "pytest", "-q", "--tb=short", "-p", "no:faulthandler"]
        command += [
            f"--basetemp={tmp_path / 'inside'}",
            "-m",
            "slow or not slow",
            "-o",
            "python_files=check_*.py",
            Path(__file__).parent / "inside",
        ]
        # Workers of the outer run's would each start a JVM.
        settings = {**environment, "PYTEST_ADDOPTS": "", "ZMEND_JVM": kind, **more}
        return subprocess.run(command, env=settings, capture_output=True, text=True, timeout=600)

    return run


@pytest.fixture
def plain(jars, tmp_path):
    """The folder of an ImageJ without zmend."""
    folder = tmp_path / "Image J é"
    (folder / "plugins").mkdir(parents=True)
    shutil.copy(next(jar for jar in jars if jar.name.startswith("ij-")), folder / "ij.jar")
    return folder


@pytest.fixture
def home(plain, cli):
    cli("fiji", "install", plain, check=True)
    return plain


@pytest.fixture
def stack(tissue, tmp_path):
    pixels = scenes.uneven(tissue[:120], 1, 3)[0]
    zmend.render(
        pixels, np.arange(len(pixels)), output=tmp_path / "stack.tif", voxel_size=(16, 8, 8)
    )
    return pixels


@pytest.fixture
def variables(display, tmp_path):
    return {**display, "LC_ALL": "C.UTF-8", "XDG_CACHE_HOME": str(tmp_path / "cache")}


@pytest.fixture
def java(home, variables, tmp_path):
    @contextlib.contextmanager
    def start(*arguments, classes=""):
        command = [
            shutil.which("java"),
            f"-Duser.home={tmp_path}",
            "-cp",
            f"{home}/ij.jar{classes}",
        ]
        with subprocess.Popen(
            [*command, *arguments],
            env=variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        ) as process:
            try:
                yield process
            finally:
                process.kill()

    return start


@pytest.fixture
def batch(java, home, tmp_path, stack):
    """Start a macro on stack.tif."""

    def start(text, *java_options):
        (tmp_path / "macro.ijm").write_text(
            f'open("{tmp_path}/stack.tif");\n{text}\nprint("went on");', "latin-1"
        )
        return java(*java_options, "ij.ImageJ", "-ijpath", home, "-batch", tmp_path / "macro.ijm")

    return start


@pytest.fixture(scope="session")
def driver(jars, tmp_path_factory):
    folder, path = tmp_path_factory.mktemp("driver"), os.pathsep.join(map(str, jars))
    sources = Path(__file__).parent.glob("*.java")
    options = ["-proc:none", "-encoding", "UTF-8", "-cp", path, "-d", folder]
    subprocess.run(["javac", *options, *sources], check=True)
    return folder


@pytest.fixture
def drive(java, driver, home, stack, tmp_path):
    """Play a story of Driver.java or of another class, and return what was seen."""

    def play(story, of="Driver"):
        with java(
            "Driver", f"{of}.{story}", tmp_path, home, classes=f"{os.pathsep}{driver}"
        ) as process:
            said = process.communicate(timeout=400)[0]
        assert "Exception" not in said, said
        assert "AssertionError" not in said, said
        return dict(line.split(": ", 1) for line in said.splitlines() if ": " in line)

    return play
