import os
import pty
import subprocess
import sys
import termios
from contextlib import suppress

import numpy as np
import pytest

import sahn_ooc
from sahn_ooc._cli.main import COMMANDS, main


def printed_by(arguments, capsys):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    assert stop.value.code == 0
    return capsys.readouterr().out


def test_version(capsys):
    assert printed_by(["--version"], capsys) == f"sahn-ooc {sahn_ooc.__version__}\n"


@pytest.mark.parametrize("name", [command.NAME for command in COMMANDS])
def test_help_has_examples(name, capsys):
    _, examples = printed_by([name, "--help"], capsys).split("examples:")
    assert f"sahn-ooc {name} " in examples


def on_a_terminal(*arguments):
    reader, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    process = subprocess.Popen([sys.executable, "-m", "sahn_ooc", *arguments], stderr=terminal)
    os.close(terminal)
    shown = b""
    with suppress(OSError):
        while piece := os.read(reader, 4096):
            shown += piece
    os.close(reader)
    assert process.wait() == 0
    return shown.decode()


def test_a_terminal_gets_a_bar_per_phase(tmp_path):
    np.save(tmp_path / "y.npy", np.random.default_rng(0).random(400 * 399 // 2))
    arguments = ["cluster", tmp_path / "y.npy", "-m", "ward", "-o", tmp_path / "Z.npy"]
    shown = on_a_terminal(*arguments, "--memory", "1M")
    assert "transposing: 100%" in shown
    assert "merging: 100%" in shown
    assert on_a_terminal(*arguments, "--quiet") == ""
