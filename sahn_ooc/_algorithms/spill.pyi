from collections.abc import Callable
from typing import Any

from sahn_ooc._algorithms.clusters import Clusters
from sahn_ooc._runtime.medium import Medium

def spill_bytes(n: int, durable: bool) -> int: ...

class Spill:
    def __init__(
        self,
        file: Medium,
        clusters: Clusters,
        durable: bool,
        damaged: Callable[[str], Exception],
        state: dict[str, Any],
    ) -> None: ...
    def state(self) -> dict[str, Any]: ...
    def commit(self) -> None: ...
