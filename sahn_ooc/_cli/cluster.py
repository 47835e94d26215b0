"""Build the tree of a distance matrix."""

import argparse

import numpy as np

import sahn_ooc
from sahn_ooc._cli import flags
from sahn_ooc._cli.session import session
from sahn_ooc._runtime.atomic import atomic_output, check_output

NAME = "cluster"
EXAMPLES = """examples:
  sahn-ooc cluster distances.h5 -m average --memory 256M -o Z.npy
  sahn-ooc cluster distances.bin --layout condensed --dtype float32 -m ward -o Z.npy
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", metavar="INPUT", help="the distances")
    add("-m", "--method", default="single", help="default: single")
    add("--algorithm", default="auto", help="auto, mst, slink, prim, nn_chain or generic")
    add("-o", "--output", metavar="FILE", required=True, help="the linkage matrix")
    flags.add_input_flags(parser)
    flags.add_resource_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    check_output(arguments.output, [arguments.input])
    with (
        session(arguments) as resources,
        sahn_ooc.open_distances(
            arguments.input, **flags.input_keywords(arguments), **resources
        ) as distances,
    ):
        tree = sahn_ooc.linkage(
            distances, arguments.method, algorithm=arguments.algorithm, **resources
        )
        with atomic_output(arguments.output) as path, open(path, "wb") as file:
            np.save(file, tree)
