"""The commands on the folder of a result: save it, find its input again, and export it."""

from __future__ import annotations

import json
import shutil
from pathlib import Path

import numpy as np

from .._base.errors import ZmendError
from .._base.messages import Message
from .._java.jvm import Packet
from .._jobs.export import export
from .._model.options import is_file_option
from .._read.maps import read_map
from .._read.records import CORRECTED, RECORD, files_of_run, read_record
from .._run.restore import last_seen
from .._run.run import Caller
from .._run.save import path_from
from ._request import entries, switch


def copy_run(source: Path, target: Path) -> None:
    """All but the stack, which Java adds. Paths in the record lead from the `target`."""
    names = [name for name in files_of_run(source)[:-1] if name not in CORRECTED]
    for name in names if source != target else ():
        shutil.copyfile(source / name, target / name)
    record = read_record(source)
    options, found = record["options"], record["input"]
    paths = [(options, k) for k, v in options.items() if k != "output" and is_file_option(k, v)]
    for part, key in [*paths, (found, "path"), (found, "opened_from")]:
        if part.get(key) and not part[key].startswith("<"):
            part[key] = path_from(target, source / part[key])
    record["files"] = names + ["corrected.tif"] * ("shape" in found)
    (target / RECORD).write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")


def save(request: Packet, caller: Caller) -> Packet:
    try:
        copy_run(Path(request["result"]), Path(request["target"]))
    except OSError as error:
        raise ZmendError(f"Cannot save the result: {error.strerror}.") from error
    return {"verdict": "Saved."}


def find_input(request: Packet, caller: Caller) -> Packet:
    """Its "size" (z, y, x), and where it is, for Zmend's readers or for ImageJ's."""
    folder = Path(request["result"]).expanduser()
    record = read_record(folder)
    if record.get("command") != "mend":
        text = "{path} is no result of {zmend mend}. Open its corrected.tif as any other stack."
        raise ZmendError(Message(text, path=folder))
    answer: Packet = {"verdict": "", "size": np.array(record["input"]["shape"][:3])}
    if (found := last_seen(folder, record)) and (path := Path(found)).exists():
        answer["read" if path.is_dir() or record["input"]["path"] else "open"] = str(path)
        answer |= {"tiles": "true"} if "read" in answer and read_map(folder).mosaic else {}
    return answer


def export_transform(request: Packet, caller: Caller) -> Packet:
    folder, options = Path(request["result"]).expanduser(), entries(request, "option.")
    to, overwrite = options.pop("to", "imod"), switch(options, "overwrite", False)
    source, file = options.pop("input", None), options.pop("file", None)
    if options:
        raise ZmendError(f"Export Transform has no option {next(iter(options))}.")
    if file is None:
        raise ZmendError(Message("Name the file to write as {file:option}.", file="file"))
    lines = export(folder, to, Path(file).expanduser(), source, overwrite, caller.progress)
    return {"verdict": Message.joined([f"Wrote {file}.", *lines], "\n")}
