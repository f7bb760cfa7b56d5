"""Put the jar into a Fiji or an ImageJ, with a note of the Python that does the work."""

from __future__ import annotations

import subprocess
import sys
from pathlib import Path

from .._base.errors import ZmendError, one_line
from .._version import __version__

JAR = Path(__file__).with_name("Zmend_.jar")
# No underscore and no .txt, or ImageJ would list the file as a macro.
SETTINGS = "zmend.cfg"


def _plugins(folder: Path) -> Path:
    """The plugins folder, given the program's folder, that one itself, or on macOS the Fiji.app
    that stands beside it."""
    folder = folder.expanduser().absolute()
    inside = folder.name == "plugins" or folder.suffix == ".app"
    for root in (folder, folder.parent) if inside else (folder,):
        if (
            (root / "plugins").is_dir()
            or (root / "ij.jar").exists()
            or any(root.glob("jars/ij*.jar"))
        ):
            return root / "plugins"
    raise ZmendError(f"{folder} is not a Fiji or ImageJ folder. Name the one that holds plugins.")


def install(folder: Path) -> list[str]:
    from .._run.staging import staged

    plugins = _plugins(folder)
    with staged(plugins, [SETTINGS, JAR.name], [], overwrite=True) as staging:
        (staging.files / JAR.name).write_bytes(JAR.read_bytes())
        # Not resolved: a virtual environment's python is a link, and its target lacks zmend.
        (staging.files / SETTINGS).write_text(f"python={sys.executable}\n", encoding="utf-8")
    return [f"Installed into {plugins}. Restart Fiji, and look under Plugins › Zmend."]


def uninstall(folder: Path) -> list[str]:
    plugins = _plugins(folder)
    present = [path for path in (plugins / JAR.name, plugins / SETTINGS) if path.exists()]
    for path in present:
        try:
            path.unlink()
        except OSError as error:
            raise ZmendError(
                f"Cannot remove {path}: {one_line(error)}. Close Fiji first."
            ) from error
    return [
        f"Removed Zmend from {plugins}." if present else f"Zmend is not installed in {plugins}."
    ]


def doctor(folder: Path) -> list[str]:
    """Go the way that Fiji goes, and stop at the first thing that is wrong."""
    plugins = _plugins(folder)
    remedy = f'Run: zmend fiji install "{plugins.parent}"'
    if not (plugins / JAR.name).is_file() or not (plugins / SETTINGS).is_file():
        raise ZmendError(f"Zmend is not installed in {plugins}. {remedy}")
    lines = (plugins / SETTINGS).read_text(encoding="utf-8-sig", errors="replace").splitlines()
    python = next((line.strip()[7:] for line in lines if line.strip().startswith("python=")), "")
    probe = (
        "import zmend.fiji._backend, zmend._java.install as i; print(i.__version__); print(i.JAR)"
    )
    try:
        found = subprocess.run(
            [python, "-X", "utf8", "-P", "-c", probe],
            capture_output=True,
            encoding="utf-8",
            timeout=120,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ZmendError(
            f"Cannot start the recorded Python {python}: {one_line(error)}. {remedy}"
        ) from error
    if found.returncode:
        reason = found.stderr.strip().rpartition("\n")[2]
        raise ZmendError(f"The recorded Python {python} cannot run zmend: {reason}. {remedy}")
    version, jar = found.stdout.splitlines()[-2:]
    if Path(jar).read_bytes() != (plugins / JAR.name).read_bytes():
        raise ZmendError(f"The installed jar is not that of zmend {version}. {remedy}")
    mpicbg = any(plugins.parent.glob("jars/mpicbg-*.jar"))
    return [
        f"Python: {python}, with zmend {version}"
        + (f" (this is {__version__})" * (version != __version__)),
        f"Jar: {plugins / JAR.name}, up to date",
        "Java SIFT: " + ("Fiji's mpicbg" if mpicbg else "zmend's own"),
        "All is well.",
    ]
