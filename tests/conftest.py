import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# LSL looks for streams on the whole network unless told not to. This also reaches the tests' subprocesses.
os.environ["LSLAPICFG"] = str(Path(__file__).with_name("lsl_api.cfg"))

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which are not part of the project."""
    folder = os.environ.get("LABCTL_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("LABCTL_DATA does not name the folder of recordings")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def cli():
    """Run the real command in its own process."""

    def run(*arguments, cwd=None, input=""):
        return subprocess.run(
            [sys.executable, "-m", "labctl", *map(str, arguments)],
            cwd=cwd,
            input=input,
            capture_output=True,
            encoding="utf-8",
            env=os.environ | {"PYTHONUTF8": "1", "COLUMNS": "160"},
            check=False,
        )

    return run
