"""Pin what the one jar downloads. Run it, with uv installed, after a dependency has changed.

It writes zmend/_java/requirements.lock and downloads.properties, and fails if a platform lacks a
wheel. The uv that runs here is the one that is pinned.
"""

from __future__ import annotations

import json
import os
import re
import subprocess
import sys
import urllib.request
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).parent / "zmend/_java"
PYTHONS = ("3.11", "3.12", "3.13")
# By Java's name for a platform: uv's name, and what the names of its wheels hold.
PLATFORMS = {
    "linux-x86_64": ("x86_64-manylinux_2_28", "manylinux.*x86_64"),
    "linux-aarch64": ("aarch64-manylinux_2_28", "manylinux.*aarch64"),
    "macos-x86_64": ("x86_64-apple-darwin", "macosx.*(x86_64|universal2)"),
    "macos-aarch64": ("aarch64-apple-darwin", "macosx.*(arm64|universal2)"),
    "windows-x86_64": ("x86_64-pc-windows-msvc", "win_amd64"),
}


@cache
def _files(package: str) -> list[dict[str, Any]]:
    headers = {"Accept": "application/vnd.pypi.simple.v1+json"}
    request = urllib.request.Request(f"https://pypi.org/simple/{package}/", headers=headers)
    with urllib.request.urlopen(request) as page:
        return json.load(page)["files"]


def _wheels(pin: str, platform: str) -> list[dict[str, Any]]:
    package, version = pin.split("==")
    pythons = "|".join(f"cp{own.replace('.', '')}" for own in PYTHONS)
    tags = rf"[^-]+-{re.escape(version)}-.*\b({pythons}|abi3|none)-(any|.*{PLATFORMS[platform][1]})"
    return [file for file in _files(package) if re.match(tags, file["filename"])]


def _resolved(platform: str, python: str) -> list[str]:
    command = [sys.executable, "-m", "uv", "pip", "compile", "-q", "--only-binary=:all:"]
    command += ["--no-header", "--no-annotate", "--python-version", python]
    command += [
        "--python-platform",
        PLATFORMS[platform][0],
        str(FOLDER.parents[2] / "pyproject.toml"),
    ]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": "13.0"}
    return subprocess.check_output(command, env=environment, text=True).split()


def _marker(cases: set[tuple[str, str]]) -> str:
    """The condition that holds for just these platforms and Pythons."""
    platforms, pythons = (sorted({case[k] for case in cases}) for k in (0, 1))
    if len(cases) < len(platforms) * len(pythons):
        parts = ({case for case in cases if case[0] == own} for own in platforms)
        return " or ".join(f"({_marker(part)})" for part in parts)
    machines = {"macos-aarch64": "darwin arm64", "macos-x86_64": "darwin x86_64"}
    machines["windows-x86_64"] = "win32 AMD64"
    where = " or ".join(
        "sys_platform == '{}' and platform_machine == '{}'".format(
            *machines.get(own, own.replace("-", " ")).split()
        )
        for own in platforms
    )
    when = " or ".join(f"python_version == '{own}'" for own in pythons)
    wanted = [where] * (len(platforms) < len(PLATFORMS)) + [when] * (len(pythons) < len(PYTHONS))
    return " and ".join(f"({part})" for part in wanted)


def main() -> None:
    cases: dict[str, set[tuple[str, str]]] = {}
    for platform in PLATFORMS:
        for python in PYTHONS:
            for pin in _resolved(platform, python):
                cases.setdefault(pin, set()).add((platform, python))
    lines = []
    for pin, own in sorted(cases.items()):
        hashes = {w["hashes"]["sha256"] for platform, _ in own for w in _wheels(pin, platform)}
        head = " ; ".join(filter(None, [pin, _marker(own)]))
        lines.append(" ".join([head, *(f"--hash=sha256:{digest}" for digest in sorted(hashes))]))
    header = "# Written by src/lock_bundle.py.\n"
    (FOLDER / "requirements.lock").write_text(header + "\n".join(lines) + "\n")

    lines = [f"python=>={PYTHONS[0]},<={PYTHONS[-1]}.99"]
    for platform in PLATFORMS:
        uv = _wheels(f"uv=={metadata.version('uv')}", platform)[0]
        pins = (pin for pin, own in cases.items() if (platform, PYTHONS[-1]) in own)
        size = uv["size"] + sum(_wheels(pin, platform)[-1]["size"] for pin in pins)
        lines.append(f"{platform}={uv['filename']} {uv['hashes']['sha256']} {round(size / 1e6)}")
    header += "# For each platform: uv's wheel, its SHA-256, and the megabytes of all wheels.\n"
    (FOLDER / "downloads.properties").write_text(header + "\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
