from typing import Any

class Clusters:
    n: int
    count: int
    def __init__(self, n: int, state: dict[str, Any]) -> None: ...
    def state(self) -> dict[str, Any]: ...
