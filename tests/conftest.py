"""Fixtures for all tests, and the line that ends a run."""

import os

import pytest
from support import BUILD, Workspace

NOT_UNDER_SANITIZER = {
    "caps_memory": "AddressSanitizer cannot start under a cap on address space",
    "arithmetic": "twenty times slower under AddressSanitizer, and other tests take its paths",
}


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def work(tmp_path):
    return Workspace(tmp_path)


def pytest_runtest_setup(item):
    for marker, reason in NOT_UNDER_SANITIZER.items():
        if item.get_closest_marker(marker) and b"__asan_init" in (BUILD / "rdrun").read_bytes():
            pytest.skip(reason)


def pytest_unconfigure(config):
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter is not None and not hasattr(config, "workerinput"):
        count = {key: len(reporter.stats.get(key, [])) for key in ("passed", "failed", "error")}
        print(f"{count['passed']} passed, {count['failed'] + count['error']} failed")
