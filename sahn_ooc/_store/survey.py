"""The first look at every value: checking it, and feeding it to a summary of the matrix."""

from collections.abc import Callable
from typing import Protocol

from sahn_ooc._blocks.block import Block
from sahn_ooc._blocks.findings import NOTHING_FOUND, Findings, NotFinite
from sahn_ooc._blocks.inspector import Inspector
from sahn_ooc._blocks.matrix import Matrix
from sahn_ooc._blocks.store import Box
from sahn_ooc._runtime.job import Job
from sahn_ooc._runtime.record import Record
from sahn_ooc._runtime.stage import Stage
from sahn_ooc._store.passes import Pass
from sahn_ooc._store.symmetry import conclude
from sahn_ooc._store.verdict import not_finite


class Summary(Protocol):
    """Something learnt from all pairs. Summaries of separate blocks can be combined."""

    def offer(self, block: Block, inspector: Inspector) -> None: ...
    def state(self) -> Record: ...
    def absorb(self, state: Record) -> None: ...


class NoSummary:
    def offer(self, block: Block, inspector: Inspector) -> None:
        inspector.inspect(block)

    def state(self) -> Record:
        return {}

    def absorb(self, state: Record) -> None:
        pass


def findings_in(state: Record) -> Findings:
    scale, balance, mended, negative, diagonal = state["findings"]
    return Findings(scale, balance, mended, tuple(negative), tuple(diagonal))


class Survey:
    """Gives each thread that calls `take` an inspector and a summary of its own."""

    def __init__(self, matrix: Matrix, new_summary: Callable[[], Summary]) -> None:
        self._matrix = matrix
        self.new_summary = new_summary
        self._earlier = NOTHING_FOUND
        self._idle = [self._new_pair()]

    def absorb(self, state: Record) -> None:
        """Add the `state` of a survey of other blocks."""
        self._earlier = self._earlier.joined(findings_in(state))
        self._idle[0][1].absorb(state)

    def take(self, block: Block) -> None:
        try:
            pair = self._idle.pop()
        except IndexError:
            pair = self._new_pair()
        inspector, summary = pair
        try:
            summary.offer(block, inspector)
        except NotFinite as fault:
            raise not_finite(self._matrix, *fault.args) from None
        self._idle.append(pair)

    def state(self) -> Record:
        """The combined findings and summary. No `take` may be running."""
        while len(self._idle) > 1:
            inspector, summary = self._idle.pop()
            self.absorb({"findings": inspector.findings, **summary.state()})
        inspector, summary = self._idle[0]
        return {"findings": self._earlier.joined(inspector.findings), **summary.state()}

    def _new_pair(self) -> tuple[Inspector, Summary]:
        return Inspector(self._matrix), self.new_summary()


def survey_blocks(
    matrix: Matrix,
    new_summary: Callable[[], Summary],
    job: Job,
    stage: Stage,
    name: str,
    threads: int,
    order: Callable[[int], int] = lambda index: index,
    also: Callable[[Block], None] = lambda block: None,
) -> Record:
    """Read and judge the whole matrix, and return the state of its survey.

    `also` gets each block that is read, in the thread that read it.
    """
    survey = Survey(matrix, new_summary)

    def work(box: Box) -> None:
        block = matrix.read(box)
        survey.take(block)
        also(block)

    boxes = matrix.store.boxes()
    if len(boxes) == 1 and not stage.durable and job.workers is None:
        # For a hundred points, setting up a pass would take as long as clustering them.
        work(boxes[0])
    else:
        reading = Pass(matrix, stage, "surveyed")
        if reading.done:
            survey.absorb(stage.saved)
        if job.workers is None:
            reading.run(work, job, name, threads=threads, order=order, state=survey.state)
        else:
            job.workers.survey(matrix, reading, order, survey, stage, name)
    state = survey.state()
    conclude(matrix, findings_in(state), job, stage)
    return state
