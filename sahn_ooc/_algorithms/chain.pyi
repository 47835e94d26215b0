from typing import Any

from sahn_ooc._algorithms.nearest import Neighbours
from sahn_ooc._algorithms.rows import Rows

class Chain:
    def __init__(
        self, rows: Rows, hints: Neighbours | None, on_disk: bool, state: dict[str, Any]
    ) -> None: ...
    def state(self) -> dict[str, Any]: ...
    def advance(self, steps: int) -> None: ...
