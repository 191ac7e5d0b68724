import re
import shlex
import shutil
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from popdyn.cli import main

# The same examples on every run, and no verdict that depends on how busy the machine is.
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

EXTERNAL = re.compile(r"^https?://(?!127\.0\.0\.1[:/])")


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a popdyn command in this process, in the test's own folder, and checks its exit code."""
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main(shlex.split(line))
        out, err = capsys.readouterr()
        assert stopped.value.code == code, f"popdyn {line}\n{out}{err}"
        return SimpleNamespace(out=out, err=err)

    return run


# Not for the whole session: Playwright keeps an event loop running, and notebooks cannot be executed beside it.
@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])


@pytest.fixture(scope="module")
def visit(browser):
    """Opens an address, in place of the last. The page's `faults` are its script errors and failed requests.

    Requests that would leave the machine are stopped, and so are among the faults.
    """

    def open_page(address, **options):
        for context in browser.contexts:
            context.close()
        page = browser.new_page(**{"viewport": {"width": 1280, "height": 900}, **options})
        page.set_default_timeout(400_000)
        page.faults = []
        page.route(EXTERNAL, lambda route: route.abort())
        page.on("requestfailed", lambda request: page.faults.append(f"failed request: {request.url}"))
        # The theme declares this twice, to no ill effect.
        page.on("pageerror", lambda error: "THEBE_JS_URL" in str(error) or page.faults.append(str(error)))
        page.goto(address)
        return page

    return open_page


@pytest.fixture
def displayed(monkeypatch):
    """The MIME bundles that a notebook would have been sent."""
    bundles = []
    monkeypatch.setattr("IPython.display.display", lambda bundle, **_: bundles.append(bundle))
    return bundles
