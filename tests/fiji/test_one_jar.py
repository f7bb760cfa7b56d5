"""The jar that sets itself up, in an ImageJ that knows nothing of zmend."""

import http.server
import re
import shutil
import socket
import sys
import threading
import tomllib
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from zmend._java.bundle import INSIDE
from zmend._java.install import JAR

DOWNLOAD, COMMAND = 'run("Set Up Zmend...", "download");', 'run("Section Similarity Matrix...");'


@pytest.fixture
def home(plain, cli):
    cli("fiji", "bundle", "-o", plain / "plugins/Zmend_.jar", check=True)
    return plain


@pytest.fixture
def variables(variables):
    folders = variables["PATH"].split(":")
    path = ":".join(own for own in folders if not shutil.which("zmend", path=own))
    return {k: v for k, v in variables.items() if k != "VIRTUAL_ENV"} | {"PATH": path}


@pytest.fixture
def says(batch):
    def run(text):
        with batch(text) as process:
            return process.communicate(timeout=400)[0]

    return run


def edit_jar(home, name, change):
    jar = home / "plugins/Zmend_.jar"
    with zipfile.ZipFile(jar) as archive:
        files = {own: archive.read(own) for own in archive.namelist()}
    files[INSIDE + name] = change(files[INSIDE + name].decode())
    with zipfile.ZipFile(jar, "w") as archive:
        for own, data in files.items():
            archive.writestr(own, data)


def environments(tmp_path):
    return list(tmp_path.glob("cache/zmend/environment-*"))


def test_the_first_command_asks_survives_a_cancel_and_goes_on(drive, says, variables, tmp_path):
    # Each of these settings for the user's own projects would fail the set-up, or break it later.
    (tmp_path / "uv.toml").write_text(
        'link-mode = "symlink"\nexclude-newer = "2001-01-01"\nrequired-version = "==0.1.0"\n'
    )
    (tmp_path / "constraints.txt").write_text("numpy<1\n")
    variables["UV_CONFIG_FILE"] = str(tmp_path / "uv.toml")
    variables["UV_CONSTRAINT"] = str(tmp_path / "constraints.txt")
    said = says(COMMAND)
    assert DOWNLOAD in said
    assert "went on" not in said
    assert not environments(tmp_path)
    seen = drive("first")
    assert re.search(r"downloads \d+ MB", seen["consent"])
    assert "releases.astral.sh or GitHub" in seen["consent"]
    assert str(tmp_path / "cache/zmend") in seen["consent"]
    assert "environment" not in seen["left"]
    (folder,) = environments(tmp_path)
    assert {path.name for path in folder.iterdir()} <= {"ready", "venv", "python"}
    said = says(f'{DOWNLOAD} run("Set Up Zmend...", "check"); run("Set Up Zmend...", "remove");')
    assert f"runs in {folder}" in said
    assert "went on" in said
    assert not environments(tmp_path)


@pytest.fixture
def index(home):
    """A package index whose uv is not the pinned one. It wants a password."""
    pins = JAR.with_name("downloads.properties").read_text()
    page = "".join(f'<a href="../../files/{n}#x">uv</a>' for n in re.findall(r"uv-\S+", pins))

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(
                200 if self.headers["Authorization"] == "Basic YTpzZWNyZXQ=" else 401
            )
            self.end_headers()
            self.wfile.write(page.encode() if self.path == "/simple/uv/" else b"something else")

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://a:secret@127.0.0.1:{server.server_port}/simple"
        server.shutdown()


@pytest.mark.parametrize(
    ("mishap", "message"),
    [
        ("no network", "Cannot download from http://127.0.0.1"),
        ("another uv", "has the wrong hash"),
        ("another library", "beautifulsoup4=="),
        ("full disk", "The disk is too full"),
    ],
)
def test_a_mishap_is_named_and_leaves_nothing(
    says, home, variables, index, tmp_path, mishap, message
):
    if mishap == "full disk":
        edit_jar(home, "downloads.properties", lambda text: re.sub(r" \d+\n", " 999999999\n", text))
    elif mishap == "another library":
        edit_jar(home, "requirements.lock", lambda text: text.split("\n")[1][:-8] + "0" * 8)
    else:
        for name in [k for k in variables if re.search("^UV_|^PIP_|_PROXY$", k.upper())]:
            del variables[name]
        variables["PIP_CONFIG_FILE"] = str(tmp_path / "pip.conf")
    # A port that is ours, and on which nothing listens.
    with socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))
        if mishap == "no network":
            index = re.sub(r":\d+", f":{dead.getsockname()[1]}", index)
        (tmp_path / "pip.conf").write_text(f"[global]\nindex-url = {index}\n")
        said = says(DOWNLOAD)
    assert message in said.splitlines()[-1]
    assert ("wrong hash" in said) == ("another" in mishap)
    assert "secret" not in said
    assert not environments(tmp_path)


def test_a_python_of_ones_own_serves_until_it_is_removed(says, tmp_path):
    own = f'run("Set Up Zmend...", "python=[{sys.executable}]");'
    said = says(f'{own} {COMMAND} print(getTitle()); run("Set Up Zmend...", "remove"); {COMMAND}')
    assert "stack-similarity" in said
    assert DOWNLOAD in said.splitlines()[-1]
    bare = Path(sys.executable).resolve()
    assert "cannot run zmend" in says(f'run("Set Up Zmend...", "python=[{bare}]");')


def test_the_lock_holds_every_dependency_in_a_version_that_zmend_takes():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    pins = re.findall(r"(?m)^(\S+)==(\S+)", JAR.with_name("requirements.lock").read_text())
    for needed in map(Requirement, project["dependencies"]):
        versions = [version for name, version in pins if name == needed.name.lower()]
        assert any(needed.specifier.contains(version) for version in versions), needed


def test_a_name_that_imagej_would_pass_over_and_an_existing_jar_are_refused(cli, home):
    assert "underscore" in cli("fiji", "bundle", "-o", "zmend.jar").stderr
    assert "--overwrite" in cli("fiji", "bundle", "-o", home / "plugins/Zmend_.jar").stderr
