"""Start a JVM with zmend's commands in one of the ways that users do."""

import os
from types import SimpleNamespace

import jpype

import zmend


def start(kind):
    """The kind "bare" is ImageJ 1 beside a SciJava context. The others are a whole ImageJ2."""
    if kind == "bare":
        jpype.startJVM(
            "-Djava.awt.headless=true",
            "--add-opens=java.base/java.lang=ALL-UNNAMED",
            classpath=os.environ["ZMEND_JARS"].split(os.pathsep),
        )
        jpype.JClass("net.imagej.patcher.LegacyInjector").preinit()
        context = jpype.JClass("org.scijava.Context")()
        zmend.fiji.register(context)
        commands = context.service(jpype.JClass("org.scijava.command.CommandService"))
        return SimpleNamespace(command=lambda: commands, context=lambda: context)
    import imagej
    import scyjava

    scyjava.config.endpoints.clear()
    scyjava.config.set_java_constraints(fetch="auto")
    ij = imagej.init(
        os.environ["FIJI_HOME"], mode="interactive" if "window" in kind else "headless"
    )
    if "window" in kind:
        ij.ui().showUI()
    # Without this call, an installed jar finds Python as it does in Fiji's Python mode.
    if "python-mode" not in kind:
        zmend.fiji.register(ij)
        zmend.fiji.register(ij)
    return ij
