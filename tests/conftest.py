import json
import os
import signal

# The tests run in two processes, in which further threads would only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, Phase, settings

from relmodel.cli import main

# A job in the background ignores Ctrl-C, and would pass that on to the commands that tests
# interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Most tests draw a seed, which shrinking cannot simplify.
common = {
    "phases": [Phase.explicit, Phase.generate],
    "deadline": None,
    "database": None,
    "suppress_health_check": list(HealthCheck),
}
settings.register_profile("quick", max_examples=15, derandomize=True, **common)
settings.register_profile("longer", max_examples=300, **common)
settings.register_profile("thorough", max_examples=1500, **common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    """Run the command in an empty folder.

    Returns its status, its output (parsed, with --json) and its errors.
    """
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        status = main([str(each) for each in arguments])
        out, err = capfd.readouterr()
        return status, json.loads(out) if "--json" in arguments and out else out, err

    return command
