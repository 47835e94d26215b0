"""The tutorial's commands, run as printed, give the output that it shows."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests import support

PAGE = Path(__file__).parents[2] / "docs" / "tutorial.md"


@pytest.mark.skipif(shutil.which("mash") is None, reason="mash is not installed")
def test_the_tutorial_leads_from_genomes_to_one_representative_per_species(tmp_path):
    def blocks(language):
        return re.findall(rf"^```{language}\n(.*?)^```", PAGE.read_text("utf-8"), re.M | re.S)

    programs = (
        f'sahn-ooc() {{ {shlex.join(support.CLI)} "$@"; }}\n'
        f'python3() {{ {shlex.quote(sys.executable)} "$@"; }}\n'
    )
    result = subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", programs + "".join(blocks("sh"))],
        cwd=tmp_path,
        env=support.child_environment(),
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    assert result.stdout == "".join(blocks("text"))
    assert sorted(name[0] for name in os.listdir(tmp_path / "representatives")) == list("ABCD")
    rows = (line.split("\t") for line in (tmp_path / "clusters.tsv").read_text().splitlines()[1:])
    assert len({(Path(label).name[0], cluster) for label, cluster in rows}) == 4
    assert (tmp_path / "piped.npz").read_bytes() == (tmp_path / "tree.npz").read_bytes()
    assert (tmp_path / "tree.png").read_bytes().startswith(b"\x89PNG")
