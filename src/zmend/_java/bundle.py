"""The one jar: the commands, zmend's wheel, and pins of all that its first use downloads."""

from __future__ import annotations

import base64
import hashlib
import io
import zipfile
from importlib import metadata
from pathlib import Path

from .._base.errors import ZmendError
from .._run.staging import staged
from .._version import __version__
from .install import JAR

# Where org.zmend.setup.Bundle looks.
INSIDE = "org/zmend/setup/"
PINS = ("requirements.lock", "downloads.properties")


def bundle(output: Path, overwrite: bool) -> list[str]:
    output = output.expanduser().absolute()
    if output.suffix != ".jar" or "_" not in output.stem:
        raise ZmendError(
            f"ImageJ would pass over {output.name}. Name it as {JAR.name}, with the underscore."
        )
    with zipfile.ZipFile(JAR) as plain:
        files = {name: plain.read(name) for name in plain.namelist()}
    files |= {INSIDE + name: JAR.with_name(name).read_bytes() for name in PINS}
    wheel = f"zmend-{__version__}-py3-none-any.whl"
    files[INSIDE + "downloads.properties"] += f"wheel={wheel}\n".encode()
    files[INSIDE + wheel] = _wheel()
    with staged(output.parent, [output.name], [JAR], overwrite) as staging:
        (staging.files / output.name).write_bytes(_zipped(files))
    return [f"Wrote {output}. Put it into the plugins folder of a Fiji or an ImageJ."]


def _wheel() -> bytes:
    """From the files of this installation, which may have no sources to build from."""
    package, info = JAR.parents[1], f"zmend-{__version__}.dist-info"
    paths = (path for path in sorted(package.rglob("*")) if "__pycache__" not in path.parts)
    files = {
        f"zmend/{path.relative_to(package).as_posix()}": path.read_bytes()
        for path in paths
        if path.is_file() and not path.name.startswith(".")
    }
    # The lock stands in for the list of dependencies.
    files[f"{info}/METADATA"] = (
        f"Metadata-Version: 2.4\nName: zmend\nVersion: {__version__}\n"
        "License-Expression: BSD-3-Clause\n"
    ).encode()
    files[f"{info}/WHEEL"] = b"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
    files |= {f"{info}/licenses/LICENSE": text for text in _licences()}
    rows = [f"{name},sha256={_digest(data)},{len(data)}\n" for name, data in files.items()]
    files[f"{info}/RECORD"] = "".join([*rows, f"{info}/RECORD,,\n"]).encode()
    return _zipped(files)


def _licences() -> list[bytes]:
    try:
        files = metadata.files("zmend") or []
    except metadata.PackageNotFoundError:
        return []
    return [file.read_binary() for file in files if file.name == "LICENSE"]


def _digest(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")


def _zipped(files: dict[str, bytes]) -> bytes:
    """With no dates, so that the same zmend gives the same jar, and so the same environment."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = (0o40755 if name.endswith("/") else 0o100644) << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
