"""Small projects on which the installed plugin runs, each with a throwaway server."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

BIN = Path(sys.executable).parent
# With this, any attempt to start a server fails.
NO_SERVER = {"YSQL_PG_BIN": "/nowhere"}


class Project:
    def __init__(self, root):
        self.root = root

    def write(self, name, text):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_text(textwrap.dedent(text))

    def change(self, name, old, new):
        text = (self.root / name).read_text()
        assert old in text
        (self.root / name).write_text(text.replace(old, new))

    def fixtures(self):
        folder = self.root / "testdata"
        return {
            str(file.relative_to(folder)): file.read_text()
            for file in folder.rglob("*.json")
        }

    def run(self, program, *arguments, code=0, says=(), env=None):
        ours = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("PYTEST_", "YSQL_UPSTREAM"))
        }
        ran = subprocess.run(
            [BIN / program, *arguments],
            cwd=self.root,
            env=ours | (env or {}),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=300,
            check=False,
        )
        assert ran.returncode == code, ran.stdout
        for part in says:
            assert part in ran.stdout, ran.stdout
        return ran.stdout

    def update(self, *arguments, **expected):
        return self.run("pytest", "--ysql=update", *arguments, **expected)

    def replay(self, *arguments, **expected):
        return self.run("pytest", *arguments, env=NO_SERVER, **expected)


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)
