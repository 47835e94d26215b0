"""Draw a saved tree as a dendrogram."""

import argparse

import sahn_ooc
from sahn_ooc._cli import outputs

NAME = "plot"
EXAMPLES = """examples:
  sahn-ooc plot tree.npz --height 0.05 -o tree.png
  sahn-ooc plot Z.npy --labels names.txt --n-clusters 12 -o tree.pdf
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    tree = add("tree", metavar="TREE", help="what `cluster -o` wrote, or -")
    add(
        "--plot",
        "-o",
        "--output",
        metavar="FILE",
        required=True,
        help=".png, .svg or .pdf, or - for SVG on standard output",
    )
    add("--labels", metavar="FILE", help="the points' names, one per line")
    add("--encoding", metavar="NAME", help="their code page if not Unicode, such as cp1252")
    outputs.add_cut_flags(parser, tree)


def run(arguments: argparse.Namespace) -> None:
    outputs.check(arguments, [arguments.tree, arguments.labels])
    Z, labels = sahn_ooc.load_tree(arguments.tree, arguments.labels, encoding=arguments.encoding)
    outputs.write(arguments, Z, labels)
