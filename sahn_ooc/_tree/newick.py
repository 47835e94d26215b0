"""Trees as Newick text."""

import re
import warnings
from collections.abc import Iterator

from sahn_ooc._errors import InputWarning
from sahn_ooc._tree.tree import Tree, point_name

# An underscore needs quotes as well, since outside them it stands for a space.
_BARE = re.compile(r"[A-Za-z0-9.|/\\+-]*")
# No spelling of these is read back by both scikit-bio and Biopython. The first loses a label that
# looks like its punctuation; the second drops line breaks and a leading quote, and takes a
# backslash to escape a quote.
_MISREAD = re.compile(r"\A(\(?,?\)?:?|;)\Z|\A'|[\r\n]|(?<!\\)(\\\\)*\\('|\Z)")


def _spelled(label: str) -> str:
    return label if _BARE.fullmatch(label) else "'" + label.replace("'", "''") + "'"


def _warn_of_misread_labels(labels: tuple[str, ...]) -> None:
    misread = [
        label
        for label in labels
        if not label or (not _BARE.fullmatch(label) and _MISREAD.search(label))
    ]
    if misread:
        warnings.warn(
            f"{len(misread)} of the labels, such as {misread[0]!r}, are written as valid Newick "
            "that scikit-bio or Biopython will misread. Rename them with labels= (--labels)",
            InputWarning,
            stacklevel=2,
        )


def newick_pieces(tree: Tree, full_height: bool) -> Iterator[str]:
    _warn_of_misread_labels(tree.labels or ())
    scale = 1.0 if full_height else 0.5
    # On the stack, a node stands for its subtree and ~node for the branch above it.
    pending = [2 * tree.n - 2]
    parents: list[int] = []
    while pending:
        node = pending.pop()
        if node >= tree.n:
            left, right = tree.children[node - tree.n].tolist()
            pending += (~right, right, ~left, left)
            parents.append(node)
            yield "("
        elif node >= 0:
            yield _spelled(point_name(tree.labels, node))
        else:
            parent = parents[-1]
            length = scale * tree.heights.item(parent) - scale * tree.heights.item(~node)
            if ~node == tree.children.item(parent - tree.n, 0):
                yield f":{length!r},"
            else:
                parents.pop()
                yield f":{length!r})"
    yield ";\n"
