from pathlib import Path

import pytest

import sahn_ooc
from tests.tree.examples import FOUR


@pytest.fixture(autouse=True)
def inputs(tmp_path):
    sahn_ooc.save_tree(tmp_path / "Z.npz", FOUR, ["north", "east", "south", "west"])
    (tmp_path / "names").write_text("up\nright\ndown\nleft\n")


def test_the_picture_has_the_labels_and_the_cut(command):
    assert command("plot Z.npz --height 3 -o tree.svg").out == ""
    picture = Path("tree.svg").read_text()
    assert ">south<" in picture
    assert "4 points, 2 clusters at height 3" in picture


def test_standard_output_gets_svg(command):
    assert ">down<" in command("plot Z.npz --labels names -o -").out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("Z.npz", "required"),
        ("Z.npz -o tree.jpg", "Use .png"),
        ("Z.npz -o absent/tree.png", "cannot write"),
        ("names -o tree.png", "is not a saved tree"),
        ("Z.npz -o tree.png --height -1", "height=-1.0 is invalid"),
    ],
)
def test_mistakes_are_refused(command, words, message):
    assert message in command(f"plot {words}", status=2).err
