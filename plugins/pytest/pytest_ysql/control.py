"""The client of ysql's control socket, on which a runner says which test is running."""

import json
import os
import socket
from typing import Any, Literal
from urllib.parse import urlsplit

from .launch import YsqlError

Kind = Literal["test", "setup", "teardown"]
Outcome = Literal["passed", "failed", "skipped"]


class Control:
    """Opening it points this process at a database of its own."""

    def __init__(self, update_command: str) -> None:
        url = urlsplit(os.environ["YSQL_CONTROL"])
        try:
            self._socket = socket.create_connection((url.hostname, url.port or 0))
        except OSError as cause:
            raise YsqlError(
                f"cannot reach the ysql that YSQL_CONTROL names ({cause}): unset that variable"
            ) from cause
        # The first part of a recording waits for the migrations, however long they take.
        self._socket.settimeout(None)
        self._replies = self._socket.makefile(encoding="utf-8")
        opened = self.ask("open", token=url.username, update=update_command)
        os.environ.update(opened["env"])
        self.is_update: bool = opened["is_update"]
        self._only = None if opened["only"] is None else set(opened["only"])

    def wants(self, test: str) -> bool:
        """An update asks for the stale tests alone."""
        return self._only is None or test in self._only

    def ask(self, op: str, **fields: object) -> dict[str, Any]:
        self._socket.sendall(json.dumps({"op": op, **fields}).encode() + b"\n")
        line = self._replies.readline()
        reply: dict[str, Any] = (
            json.loads(line) if line else {"error": "ysql has ended"}
        )
        if "error" in reply:
            raise YsqlError(reply["error"])
        return reply

    def close(self) -> None:
        self._replies.close()
        self._socket.close()
