"""The JVM that ZMEND_JVM names. The tests one folder up start these checks."""

import os
import sys

import jpype
import pytest
from gateways import start


@pytest.fixture(scope="session")
def ij():
    return start(os.environ["ZMEND_JVM"])


@pytest.fixture(autouse=True)
def close_images(ij):
    yield
    jpype.JClass("ij.WindowManager").setTempCurrentImage(None)
    jpype.JClass("ij.IJ").runMacro('close("*");')


@pytest.hookimpl(trylast=True)
def pytest_unconfigure(config):
    """ImageJ's threads would keep the process alive."""
    if jpype.isJVMStarted():
        sys.stdout.flush()
        os._exit(int(config.pluginmanager.get_plugin("session").exitstatus))
