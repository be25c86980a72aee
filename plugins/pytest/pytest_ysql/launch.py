"""Starting the test run again, as the command of `ysql replay`, `update`, `record` or `live`."""

import os
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

MODES = ("replay", "update", "record", "live", "off")
# The mode in which ysql has the plugin run Django's migrations, and no test.
MIGRATE = "migrate"
PROJECT_FILE = "ysql.toml"


class YsqlError(Exception):
    """The plugin cannot work, and the message says why."""


def project_root(start: Path) -> Path | None:
    folders = [start, *start.parents]
    return next((each for each in folders if (each / PROJECT_FILE).is_file()), None)


def is_under_ysql() -> bool:
    return "YSQL_CONTROL" in os.environ


def chosen_mode(option: str | None, root: Path) -> str:
    default = "replay" if is_under_ysql() or project_root(root) else "off"
    mode = option or os.environ.get("YSQL_MODE") or default
    if mode not in (*MODES, MIGRATE):
        raise YsqlError(f"{mode!r} is no mode of ysql: use {', '.join(MODES)}")
    return mode


def relaunch(
    mode: str,
    root: Path,
    command: Sequence[str] | None = None,
    *,
    on_leaving: Callable[[], None] = lambda: None,
) -> NoReturn:
    """Runs `command` under ysql. With none, this very program is replaced by such a run of itself.

    A new process is needed even to replay, since the order of Python's sets is fixed when it starts.
    """
    ysql = [find_ysql(), mode, *(["--twice"] if mode == "record" else []), "--"]
    project = project_root(root) or (
        root if mode == "live" else create_project(mode, root)
    )
    program = list(command or [sys.executable, *sys.orig_argv[1:]])
    if not Path.cwd().is_relative_to(project):
        # ysql looks for its project from its working directory.
        program = ["sh", "-c", 'cd "$0" && exec "$@"', os.getcwd(), *program]
        ysql = ["sh", "-c", 'cd "$0" && exec "$@"', str(project), *ysql]
    on_leaving()
    if sys.stdout.isatty():
        # An update shows the output afterwards, so the runner sees no terminal.
        os.environ.setdefault("PY_COLORS", "1")
    sys.stdout.flush()
    sys.stderr.flush()
    if command:
        sys.exit(subprocess.call([*ysql, *program]))
    os.execvp(ysql[0], [*ysql, *program])


def create_project(mode: str, root: Path) -> Path:
    if mode == "replay":
        raise YsqlError(
            f"there is no {PROJECT_FILE} in {root} or above it: run with --ysql=update first"
        )
    note = "# With this file, the tests replay their fixtures and need no database. Commit it.\n"
    (root / PROJECT_FILE).write_text(note)
    print(f"ysql: created {root / PROJECT_FILE}", file=sys.stderr)
    return root


def find_ysql() -> str:
    """The command that came in the same wheel, unless YSQL_BIN names another."""
    schemes = [sysconfig.get_default_scheme(), sysconfig.get_preferred_scheme("user")]
    folders = [sysconfig.get_path("scripts", scheme) for scheme in schemes]
    path = os.pathsep.join([*folders, os.environ.get("PATH", "")])
    found = shutil.which(os.environ.get("YSQL_BIN") or "ysql", path=path)
    if not found:
        raise YsqlError(
            "the ysql command was not found: install pytest-ysql again, or set YSQL_BIN"
        )
    return os.path.abspath(found)
