"""Holds each suite of suites.toml to the promise: what passes live passes in replay. `run` starts this."""

import os
import re
import shlex
import shutil
import statistics
import subprocess
import sys
import time
import tomllib
from pathlib import Path
from urllib.parse import urlsplit

WORK = Path(sys.argv[1])
SERVER = os.environ["YSQL_TEST_URL"]
REPLAYS = int(os.environ.get("YSQL_TEST_REPLAYS", "10"))
LIVE_RUNS = min(3, REPLAYS)
NO_SERVER = {"YSQL_PG_BIN": "/nowhere"}
UPDATE = {"YSQL_MODE": "update", "YSQL_UPSTREAM": SERVER}
# What pytest, mocha and unittest say at the end.
PASSED = re.compile(r"(\d+) passed|(\d+) passing|Ran (\d+) tests?")


class Suite:
    def __init__(self, name, settings):
        self.name, self.settings, self.folder = name, settings, WORK / name
        self.failures = []
        if not self.folder.exists():
            self.fetch()
        for file, text in settings["files"].items():
            (self.folder / file).write_text(text)

    def fetch(self):
        download = WORK / "download"
        shutil.rmtree(download, ignore_errors=True)
        download.mkdir()
        if "pypi" in self.settings:
            fetch = f"pip download --quiet --no-deps --no-binary {self.name} {self.name}=={self.settings['pypi']}"
        else:
            fetch = f"npm pack --silent {self.name}@{self.settings['npm']}"
        subprocess.run(
            f"{fetch} >&2 && tar -xf * && mv */ {self.folder}",
            shell=True,
            cwd=download,
            check=True,
        )

    def run(self, label, env, more="", command=None):
        """Gives how many tests passed, the seconds that it took, and the output."""
        line = f"{command or self.settings['command']} {more}"
        started = time.monotonic()
        ran = subprocess.run(
            shlex.split(line),
            cwd=self.folder,
            env=os.environ | self.settings.get("env", {}) | env,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            check=False,
        )
        seconds = time.monotonic() - started
        (WORK / f"{self.name}.{label}.log").write_text(ran.stdout)
        passed = int("".join((PASSED.findall(ran.stdout) or ["0"])[-1]))
        print(
            f"{self.name}, {label}: {passed} in {seconds:.1f} s, exit code {ran.returncode}",
            file=sys.stderr,
        )
        self.require(ran.returncode == 0, label)
        return passed, seconds, ran.stdout

    def require(self, holds, label):
        if not holds and label not in self.failures:
            self.failures.append(label)

    def live(self):
        """With no ysql in the path."""
        url, database = urlsplit(SERVER), f"real_suite_{os.getpid()}"
        parts = {
            "user": url.username,
            "password": url.password or "",
            "host": url.hostname,
            "port": str(url.port or 5432),
            "database": database,
        }
        env = {f"PG{name.upper()}": value for name, value in parts.items()}
        env |= {
            "DATABASE_URL": url._replace(path=database).geturl(),
            "YSQL_MODE": "off",
        }
        templates = tomllib.loads(self.settings["files"]["ysql.toml"]).get("env", {})
        env |= {name: template.format(**parts) for name, template in templates.items()}
        subprocess.run(
            ["psql", "-Xq", SERVER, "-c", f"create database {database}"], check=True
        )
        try:
            return self.run("live", env)
        finally:
            subprocess.run(
                ["psql", "-Xq", SERVER, "-c", f"drop database {database} with (force)"],
                check=True,
            )

    def files(self):
        return {
            file: file.read_bytes()
            for file in [
                *self.folder.glob("testdata/**/*.json"),
                *self.folder.glob("ysql.lock"),
            ]
        }

    def measure(self):
        shutil.rmtree(self.folder / "testdata", ignore_errors=True)
        live = [self.live() for _ in range(LIVE_RUNS)]
        tests = live[0][0]
        _, recording, _ = self.run("update", UPDATE)
        recorded = self.files()

        def replay(label, more="", command=None):
            passed, seconds, _ = self.run(label, NO_SERVER, more, command)
            self.require(passed == tests, label)
            return seconds

        # Every second replay is shuffled, each time in another order.
        shuffle = self.settings.get("shuffle", "")
        replays = [
            replay(f"replay-{number}", shuffle if number % 2 else "")
            for number in range(REPLAYS)
        ]
        replay("later", command=f"faketime -f +40d {self.settings['command']}")
        if "alone" in self.settings:
            self.require(
                0 < self.run("alone", NO_SERVER, self.settings["alone"])[0] < tests,
                "alone",
            )
        self.run("verify", {"YSQL_UPSTREAM": SERVER}, command="ysql verify")
        output = self.run("update-again", UPDATE)[2]
        self.require(
            self.files() == recorded and " 0 recorded" in output, "update-again"
        )
        times = [
            statistics.median(seconds for _, seconds, _ in live),
            statistics.median(replays),
            recording,
        ]
        cells = [
            self.name,
            tests,
            *(f"{seconds:.1f} s" for seconds in times),
            ", ".join(self.failures) or "none",
        ]
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        return not self.failures


def main():
    suites = tomllib.loads(Path(__file__).with_name("suites.toml").read_text())
    print(
        "| Suite | Tests | Live | Replay | First update | Failed checks |\n|---|---|---|---|---|---|"
    )
    results = [Suite(name, suites[name]).measure() for name in sys.argv[2:] or suites]
    sys.exit(not all(results))


main()
