"""A JVM cannot be restarted and may hang on exit, so each runs in a child process."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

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
            "-o",
            "python_files=check_*.py",
            Path(__file__).parent / "inside",
        ]
        settings = {**environment, "ZMEND_JVM": kind, **more}
        return subprocess.run(command, env=settings, capture_output=True, text=True, timeout=600)

    return run
