"""Progress through one phase of a job."""

import logging
import sys
import time
from typing import Any

logger = logging.getLogger("sahn_ooc")

LOG_INTERVAL = 30.0


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


class Phase:
    """A tqdm bar when `bar` is set, and otherwise a log record every LOG_INTERVAL seconds.

    `total` is None where the amount of work is unknown. Call `advance` from one thread only.
    """

    def __init__(self, name: str, total: int | None, unit: str, done: int, bar: bool) -> None:
        self._name = name
        self._total = total
        self._resumed = self._done = done
        self._started = self._logged = time.monotonic()
        self._bar: Any = None
        if bar:
            from tqdm import tqdm

            self._bar = tqdm(
                desc=name, total=total, initial=done, unit=unit, unit_scale=True, file=sys.stderr
            )

    def __enter__(self) -> "Phase":
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
        if kind is None and logger.isEnabledFor(logging.INFO):
            seconds = time.monotonic() - self._started
            facts = {
                "name": self._name,
                "seconds": seconds,
                "resumed_at": self._resumed,
                "total": self._done,
            }
            logger.info("%s: done in %s", self._name, _clock(seconds), extra={"phase": facts})

    def advance(self, amount: int) -> None:
        self._done += amount
        if self._bar is not None:
            self._bar.update(amount)
        elif (now := time.monotonic()) - self._logged >= LOG_INTERVAL:
            self._logged = now
            logger.info("%s: %s", self._name, self._outlook(now - self._started))

    def _outlook(self, elapsed: float) -> str:
        if not self._total or self._done == self._resumed:
            return f"running for {_clock(elapsed)}"
        left = elapsed * max(self._total - self._done, 0) / (self._done - self._resumed)
        return f"{self._done / self._total:.0%}, {_clock(left)} left"
