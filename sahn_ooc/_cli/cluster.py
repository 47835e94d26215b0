"""Build the tree of a distance matrix, and write it and its clusters."""

import argparse
import sys
import warnings
from functools import partial

import sahn_ooc
from sahn_ooc._api.distances import stored_labels
from sahn_ooc._cli import flags, outputs, points, scheduler
from sahn_ooc._cli.absent_pairs import explain_absent_pairs
from sahn_ooc._cli.results import Results, beside
from sahn_ooc._cli.session import session
from sahn_ooc._core.methods import resolve
from sahn_ooc._engines.table import engine_for
from sahn_ooc._tree.destination import suffix

NAME = "cluster"
EXAMPLES = """With no result named, the linkage matrix goes to standard output. So does the table of
clusters, for a cut that no table or picture uses.

examples:
  sahn-ooc cluster distances.h5 -m average --memory 256M -o Z.npy
  sahn-ooc cluster distances.bin --layout condensed --dtype float32 -m ward -o Z.npy
  sahn-ooc cluster snps.tsv -m single --height 5 12 25 > clusters.tsv
  sahn-ooc cluster unifrac.h5 -m average -o tree.npz --newick tree.nwk --heatmap heatmap.png
  sahn-ooc cluster unifrac.h5 -m average --n-clusters 2 3 4 5 --silhouette
  mash triangle genomes.msh | sahn-ooc cluster - -m average --height 0.05 \\
      --clusters clusters.tsv --representatives keep.tsv
  sahn-ooc cluster close_pairs.tsv --missing 1 --labels names.txt -m complete --height 0.05
  sahn-ooc cluster vectors.npy --observations --metric cosine -m complete --n-clusters 20
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT [-m METHOD] [--height H ... | --n-clusters K ...] [options]"
    source = parser.add_argument(
        "input", metavar="INPUT", help="the distances: a file, a Zarr store, or - for piped text"
    )
    flags.add_method_flags(parser).add_argument(
        "--optimal-ordering",
        action="store_true",
        help="flip subtrees so that neighbouring leaves are close; slow, and done in memory",
    )
    outputs.add_cut_flags(parser, source)
    outputs.add_result_flags(parser, main_result="tree")
    points.add_flags(parser)
    flags.add_resource_flags(parser)
    scheduler.add_flag(parser)


def run(arguments: argparse.Namespace) -> None:
    # Opening a text input can take hours, and linkage would see a mistake only then.
    method = resolve(arguments.method, arguments.beta, arguments.neighbours)
    engine_for(method, arguments.algorithm, arguments.scheduler)
    if not outputs.has_results(arguments):
        arguments.output = "-"
    outputs.check(arguments, [arguments.input, *flags.listed_files(arguments)])
    if arguments.sort_labels and arguments.output and suffix(arguments.output) != ".npz":
        warnings.warn(
            f"the tree in {arguments.output} numbers the points in order of their labels, and has "
            "no labels to show it. End -o in .npz, so that `cut` and `plot` cannot mistake them",
            sahn_ooc.InputWarning,
            stacklevel=1,
        )
    with (
        session(arguments) as resources,
        scheduler.client_of(arguments) as client,
        points.open_input(arguments, resources) as distances,
    ):
        explain_absent_pairs(arguments, distances)
        results = Results(arguments, distances.n, stored_labels(distances), distances, resources)
        results.check_budget(partial(_least_to_cluster, arguments, distances))
        with beside(results.held, resources, f"cluster {distances.n} points") as left:
            Z = sahn_ooc.linkage(
                distances,
                arguments.method,
                optimal_ordering=arguments.optimal_ordering,
                **flags.method_keywords(arguments),
                client=client,
                **left,
            )
        results.write(Z)


def _least_to_cluster(arguments: argparse.Namespace, distances: sahn_ooc.Distances) -> int:
    keywords = flags.method_keywords(arguments)
    facts = sahn_ooc.info(
        distances, arguments.method, memory=sys.maxsize, scratch=arguments.scratch, **keywords
    )
    return facts["least_memory"]
