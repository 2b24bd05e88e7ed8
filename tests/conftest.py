import os
import subprocess
import sys
import textwrap
import uuid

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import pandas_cmi  # noqa: F401  (registers the accessor)

from frames import confounded

os.environ["MPLBACKEND"] = "agg"
os.environ["COLUMNS"] = "100"  # summaries fit the terminal
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("EXAMPLES", 40)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def df():
    return confounded(coupling=1.0)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def run_python(tmp_path):
    """Run a script in a new interpreter, and return what it prints."""

    def run(code, **environment):
        script = tmp_path / f"script_{uuid.uuid4().hex}.py"
        script.write_text(textwrap.dedent(code))
        done = subprocess.run(
            [sys.executable, script],
            env=os.environ | environment,
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=600,
            check=False,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    return run
