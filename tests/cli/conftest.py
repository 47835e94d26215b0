"""Running commands in this process, which is quicker than a fresh one."""

import pytest

from sahn_ooc._cli.main import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, checks its status and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        try:
            returned = main(line.split())
        except SystemExit as stop:
            returned = stop.code
        printed = capsys.readouterr()
        assert returned == status, printed.err
        return printed

    return run
