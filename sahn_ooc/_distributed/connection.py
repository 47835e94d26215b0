"""From what `client=` accepts to a Dask client whose cluster can run our tasks."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from sahn_ooc._errors import InputError
from sahn_ooc._version import __version__

_ADDRESS = re.compile(r"\w+://.+|[^/]+:\d+")


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """Yield a client, or None for None. One that is made here is closed here."""
    if client is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "client= (--scheduler) needs Dask. Install it with: pip install 'sahn_ooc[dask]'"
        ) from None
    with ExitStack() as cleanup:
        if not isinstance(client, Client):
            address = _address_of(client)
            try:
                client = Client(address, set_as_default=False)
            except (OSError, ValueError, RuntimeError) as error:
                raise InputError(
                    f"cannot connect to a Dask scheduler at {address}: {error}. "
                    "Check the address, and that the scheduler is running"
                ) from None
            cleanup.callback(client.close)
        if client.asynchronous or client.status != "running":
            raise InputError("the Dask client is closed or asynchronous. Give an open, plain one")
        _check_installations(client)
        with client.as_current():
            yield client


def _address_of(target: Any) -> str:
    target = getattr(target, "scheduler_address", target)
    if not isinstance(target, str | os.PathLike):
        raise InputError(
            f"client= is a {type(target).__name__}. Give a dask.distributed.Client, a cluster, or "
            "a scheduler's address or file"
        )
    if isinstance(target, str) and _ADDRESS.fullmatch(target) and not os.path.isfile(target):
        return target
    # Dask's own `scheduler_file=` waits for ever for a path that is mistyped.
    try:
        with open(target, "rb") as file:
            address = json.load(file)["address"]
    except OSError as error:
        cause = error.strerror
    except (ValueError, KeyError, TypeError):
        cause = "it is not a scheduler's JSON"
    else:
        if isinstance(address, str) and _ADDRESS.fullmatch(address):
            return address
        cause = "it holds no address"
    raise InputError(
        f"cannot use the scheduler file {os.fspath(target)!r}: {cause}. Give the file that "
        "`dask scheduler --scheduler-file` has written, or an address such as tcp://HOST:8786"
    )


def _check_installations(client: Any) -> None:
    """Dask reports a task that cannot be unpickled obscurely. Its scheduler unpickles them too."""

    def installed() -> str | None:  # Being nested, it travels as code and not by name.
        try:
            import sahn_ooc
        except ImportError:
            return None
        return sahn_ooc.__version__

    found = {"the scheduler": client.run_on_scheduler(installed)}
    for address, version in client.run(installed, on_error="ignore").items():
        found[f"the worker {address}"] = version
    for place, version in found.items():
        if version != __version__:
            raise other_version(place, version)


def other_version(place: str, version: str | None) -> InputError:
    has = "cannot import sahn_ooc" if version is None else f"has sahn_ooc {version}"
    return InputError(
        f"{place} {has}. Start Dask's scheduler and workers in an environment with sahn_ooc "
        f"{__version__}, like this one"
    )
