import datetime
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings
from selenium import webdriver
from selenium.webdriver.chrome.service import Service

import seasoncast as sc
from seasoncast.cli import main
from seasoncast.inference.registry import REGISTRY
from seasoncast.inference.sampling.nuts import Sampler
from seasoncast.reading import extras

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# Samplers are compiled by numba. Given a C++ compiler, PyTensor would spend most of a minute on loops that tests only
# interpret. The notebooks do run with one. PyTensor reads this on its first import, which nothing above brings about.
os.environ.setdefault("PYTENSOR_FLAGS", "cxx=")
# Each worker has one core, so BLAS's other threads would only spin. The workers inherit this.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Many tests start Python afresh. Without cached bytecode, each of them would compile pandas and SciPy again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
BROWSER_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Give each file to one worker, for its cached fits; and all that sample to one, which compiles each graph once."""
    for item in items:
        shares_samplers = item.get_closest_marker("nuts") and not item.get_closest_marker("study")
        item.add_marker(pytest.mark.xdist_group("nuts" if shares_samplers else str(item.path.relative_to(ROOT))))


@pytest.fixture(autouse=True)
def sample_only_if_marked(request, monkeypatch):
    """Keep ``-m "not nuts"`` true to its name."""

    def refuse(*arguments, **keywords):
        pytest.fail("This test samples. Mark it with @pytest.mark.nuts.")

    if not request.node.get_closest_marker("nuts"):
        monkeypatch.setattr(Sampler, "run", refuse)


@pytest.fixture(autouse=True)
def no_file_is_stale(monkeypatch):
    """Keep the tests' dates from growing old."""
    monkeypatch.setattr(extras, "today", lambda: datetime.date(1900, 1, 1))


@pytest.fixture
def shared():
    """A path under ../shared, which is not part of the repository."""

    def path(name):
        if not (SHARED / name).exists():
            pytest.skip(f"../shared/{name} is absent")
        return SHARED / name

    return path


@pytest.fixture
def registry():
    """Forget afterwards any model that the test registers."""
    built_in = dict(REGISTRY)
    yield
    REGISTRY.clear()
    REGISTRY.update(built_in)


@pytest.fixture
def iowa():
    return sc.example("iowa", seen=6)


@pytest.fixture
def cola(shared):
    return sc.read(shared("data/tasty_cola.csv"))


@pytest.fixture
def run(capsys):
    """Run the command line; return its exit status, standard output and standard error."""

    def call(*arguments):
        status = main([str(each) for each in arguments])
        return status, *capsys.readouterr()

    return call


@pytest.fixture
def write(tmp_path):
    def file(content, name="data.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return file


@pytest.fixture
def iowa_csv(write, iowa):
    return write(iowa.to_pandas().rename("usage").rename_axis("month").to_csv())


@pytest.fixture(scope="module")
def browser():
    driver = shutil.which("chromedriver")
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if not (driver and program):
        pytest.skip("Chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in BROWSER_FLAGS:
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, Service(driver)) as opened:
        yield opened
