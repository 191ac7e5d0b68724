import shlex
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from popdyn.cli import main

# The same examples on every run, and no verdict that depends on how busy the machine is.
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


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
