"""The command line: a thin front over the jobs, with its flags made from the options."""

from __future__ import annotations

import atexit
import gc
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import click

from .._base.errors import ZmendError, one_line
from .._base.heap import collect_rarely
from .._model.options import declared_for, parse_options
from .._version import __version__

if TYPE_CHECKING:
    from .._run.run import Caller

_METAVARS = {"int": "N", "float": "X", "ints": "N,…", "floats": "X,…", "bytes": "SIZE"}


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="zmend")
def cli() -> None:
    """Find and mend the order, alignment, spacing and brightness of serial sections."""


def _job(name: str, output: str) -> Callable[[Callable[..., None]], click.Command]:
    """A subcommand with INPUT, -o and a flag for each option. The job checks the values."""

    def build(function: Callable[..., None]) -> click.Command:
        command = cli.command(name)(function)
        command.params.insert(0, click.Argument(["source"], metavar="INPUT"))
        for option, entry in declared_for(name).items():
            flag, default = option.replace("_", "-"), entry.default
            settings: dict[str, Any] = {"help": entry.help, "default": None}
            flags = [f"--{flag}/--no-{flag}" if default is True else f"--{flag}"]
            if entry.kind == "bool":
                settings["is_flag"] = True
            else:
                settings["metavar"] = "|".join(entry.choices) or _METAVARS.get(entry.kind, "TEXT")
                if default is not None:
                    settings["help"] += f" [{'1GB' if entry.kind == 'bytes' else default}]"
            if option == "output":
                flags, settings = (
                    ["-o", *flags],
                    {"help": entry.help, "required": True, "metavar": output},
                )
            if entry.alias:
                flags.append(f"--{entry.alias.replace('_', '-')}")
            command.params.append(click.Option([*flags, option], **settings))
        return command

    return build


@contextmanager
def _terminal() -> Iterator[Caller]:
    from .._java.sift import java_sift
    from .._run.run import Caller
    from .terminal import shown_progress

    with shown_progress() as progress:
        yield Caller(progress, java_sift)


def _estimate(command: str, source: str, given: dict[str, Any]) -> None:
    options = parse_options(command, given)
    with _terminal() as caller:
        from .._jobs.estimate import estimate

        result = estimate(command, source, options, caller).result
    _tell([result.verdict, *result.notes], given["output"])


def _tell(lines: list[str], output: str | Path) -> None:
    path = Path(output)
    where = f"Open {path / 'report.html'}" if (path / "report.html").exists() else f"Wrote {path}"
    click.echo("\n".join([*lines, where]))


@_job("mend", "DIR")
def mend(source: str, **options: Any) -> None:
    """Mend all that is wrong with the raw series in INPUT.

    That is order, alignment, spacing, waves, brightness and ruined sections. INPUT is a stack, a
    folder of sections, a pattern in quotes, a list file, or a Zarr or N5 store.
    """
    _estimate("mend", source, options)


@_job("correct", "DIR")
def correct(source: str, **options: Any) -> None:
    """Correct the spacing of the sections in INPUT, and keep x and y."""
    _estimate("correct", source, options)


@_job("order", "DIR")
def order(source: str, **options: Any) -> None:
    """Put the shuffled sections in INPUT into order."""
    _estimate("order", source, options)


@_job("similarity", "MATRIX.tif")
def similarity(source: str, **options: Any) -> None:
    """Write the similarity matrix of the sections in INPUT."""
    from .._jobs import estimate

    with _terminal() as caller:
        lines = estimate.similarity(source, parse_options("similarity", options), caller)[1]
    _tell(list(map(str, lines)), options["output"])


@_job("render", "OUTPUT")
@click.option(
    "--map",
    required=True,
    metavar="DIR|FILE",
    help="An output folder, or its positions.csv, order.csv or field.tif.",
)
def render(source: str, map: str, **options: Any) -> None:
    """Resample INPUT through a map, into a .tif, .mrc, .ome.zarr, .n5 or a folder."""
    from .._jobs import render as job
    from .._model.series import origin_of

    with _terminal() as caller:
        corrected = job.render(source, map, parse_options("render", options), caller)
    _tell(list(origin_of(corrected).notes), options["output"])


@cli.command()
@click.argument("folder", metavar="DIR")
@click.option(
    "--to",
    required=True,
    metavar="imod|render|field",
    help="A .xg file, tile specs in a .json file, or the dense field in a .ome.zarr.",
)
@click.option("-o", "--output", required=True, metavar="PATH", help="Where to write it.")
@click.option(
    "--input", metavar="INPUT", help="For Render: the sections, if they have moved since."
)
@click.option("--overwrite", is_flag=True, help="Replace an earlier export.")
def export(folder: str, to: str, output: str, input: str | None, overwrite: bool) -> None:
    """Write the transform of the run in DIR for another program."""
    from .._jobs.export import export

    paths = Path(folder).expanduser(), Path(output).expanduser()
    with _terminal() as caller:
        lines = export(paths[0], to, paths[1], input, overwrite, caller.progress)
    _tell(list(map(str, lines)), output)


@cli.command()
@click.option("-o", "--output", required=True, metavar="DIR", help="Where to write the results.")
@click.option("--overwrite", is_flag=True, help="Replace an earlier result.")
def demo(output: str, overwrite: bool) -> None:
    """Generate a raw series, mend it, and print the error before and after."""
    from .._jobs.demo import demo

    with _terminal() as caller:
        _tell(demo(Path(output), overwrite, caller), output)


@cli.group()
def fiji() -> None:
    """Add the commands to a Fiji or an ImageJ, remove them, or check them."""


def _fiji_command(name: str, help: str) -> None:
    @fiji.command(name, help=help)
    @click.argument("folder", metavar="FIJI_DIR")
    def command(folder: str) -> None:
        from .._java import install

        click.echo("\n".join(getattr(install, name)(Path(folder))))


_fiji_command("install", "Add Plugins › Zmend to the Fiji or ImageJ in FIJI_DIR.")
_fiji_command("uninstall", "Remove zmend from FIJI_DIR.")
_fiji_command("doctor", "Check that FIJI_DIR can run zmend.")


@fiji.command()
@click.option("-o", "--output", default="Zmend_.jar", show_default=True, help="The jar to write.")
@click.option("--overwrite", is_flag=True, help="Replace an earlier one.")
def bundle(output: str, overwrite: bool) -> None:
    """Make the one jar for a Fiji or an ImageJ that has no Python."""
    from .._java import bundle

    click.echo("\n".join(bundle.bundle(Path(output), overwrite)))


def _fail(message: str, status: int) -> NoReturn:
    click.echo(f"zmend: {' '.join(message.split())}", err=True)
    sys.exit(status)


def main() -> None:
    """Every failure is one line on standard error. ZMEND_TRACEBACK=1 shows a bug's traceback."""
    # zmend has threads of its own, and a second pool inside each of them only gets in the way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    collect_rarely()
    atexit.register(gc.freeze)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    warnings.formatwarning = lambda message, *_, **__: f"zmend: {message}\n"
    try:
        # A pattern is one argument, and zmend expands it itself.
        cli.main(prog_name="zmend", standalone_mode=False, windows_expand_args=False)
    except click.ClickException as error:
        if len(sys.argv) == 1 or sys.argv[1:] == ["fiji"]:
            error.show()
            sys.exit(2)
        _fail(f"{error.format_message()} See zmend --help.", 2)
    except (KeyboardInterrupt, click.Abort):
        _fail("Interrupted. No result was written.", 130)
    except ZmendError as error:
        _fail(str(error), 1)
    except Exception as error:
        if os.environ.get("ZMEND_TRACEBACK"):
            raise
        _fail(
            f"Unexpected {type(error).__name__}: {one_line(error)}. "
            "Run with ZMEND_TRACEBACK=1 and report it.",
            1,
        )
