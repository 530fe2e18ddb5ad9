import re

import pytest

from jaxtail import __main__ as command


@pytest.fixture
def run(capsys):
    """Run the command, and return its exit status, each case's result, and all that it printed."""

    def run_command(only, n_resamples=2000):
        size = ["--n-resamples", str(n_resamples)] if n_resamples else []
        status, printed = command.main(["--only", only, *size]), capsys.readouterr().out
        row = r"^(\S.*?)  +(?:replicates|calls|cells|pairs|data sets)(?: +[-\d,.]+)+  (.*)$"
        return status, dict(re.findall(row, printed, re.MULTILINE)), printed

    return run_command
