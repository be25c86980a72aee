"""Judges ysql on tables of small programs, with a real server as the oracle.

usage: judge.py YSQL UPSTREAM MODULE[.NAME]...

An ordinary program must replay now, past midnight, in another zone and 40 days later,
and must verify. A regression must not replay. A migration that changes an answer must be drift.
YSQL_TEST_RECORDINGS is how often each case is judged, and YSQL_TEST_REPLAYS how often it replays.
"""

import importlib
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import table

DAY = 86400
# Recording twice is mostly a pause, so more cases run than there are cores.
WORKERS = 4


class Wrong(Exception):
    pass


class Trial:
    def __init__(self, ysql, upstream, key, folder):
        self.ysql, self.folder, self.case = ysql, folder, table.CASES[key]
        self.program = ["--", sys.executable, table.__file__, *key]
        Path(folder, "schema.sql").write_text(self.case.schema)
        self.server = ["--upstream", upstream, "--init", "schema.sql"]

    def run(self, *arguments, ahead=0, **variables):
        clock = ["faketime", "-f", f"+{ahead:.3f}"] if ahead else []
        variables = {"TZ": "UTC", "FAKETIME_DONT_FAKE_MONOTONIC": "1", **variables}
        return subprocess.run(
            [*clock, self.ysql, *arguments],
            cwd=self.folder,
            env=os.environ | variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=120,
            check=False,
        )

    def expect(self, fault, ran):
        if ran.returncode != 0:
            fixture = Path(self.folder, "f.json")
            shown = fixture.read_text()[:3000] if fixture.exists() else ""
            raise Wrong(f"{fault}\n{ran.stdout[-1500:]}{shown}")

    def record(self):
        options = [*self.server, "--twice", *self.case.options]
        return self.run("record", "f.json", *options, *self.program, RECORDING="1")

    def replay(self, *flags, **conditions):
        return self.run("replay", "f.json", *self.program, *flags, **conditions)

    def live(self, *flags):
        program = [*self.program, "--check", *flags]
        return self.run("record", "live.json", *self.server, *program)

    def judge_ordinary(self):
        recorded = self.record()
        if self.case.warning:
            if self.case.warning not in recorded.stdout:
                raise Wrong(f"recording does not warn\n{recorded.stdout}")
            return "ordinary, warned of"
        self.expect("not recorded", recorded)
        if "warning" in recorded.stdout:
            raise Wrong(f"recording warns\n{recorded.stdout}")
        for _ in range(int(os.environ.get("YSQL_TEST_REPLAYS", "1"))):
            self.expect("does not replay", self.replay())
        midnight = (time.time() // DAY + 2) * DAY
        past_midnight = self.replay(
            ahead=midnight - 0.3 - time.time(), START_AT=str(midnight)
        )
        self.expect("does not replay past midnight", past_midnight)
        self.expect(
            "does not replay in another zone", self.replay(TZ="Pacific/Auckland")
        )
        self.expect("does not replay 40 days later", self.replay(ahead=40 * DAY))
        self.expect("drifts", self.run("verify", "f.json", *self.server))
        return "ordinary, replayed"

    def judge_regression(self):
        self.expect("the case is wrong: it fails unchanged", self.live())
        if self.live("--changed").returncode == 0:
            raise Wrong("the case is wrong: the server does not mind the change")
        self.expect("not recorded", self.record())
        self.expect("does not replay unchanged", self.replay())
        passes = self.replay("--changed").returncode == 0
        if passes != self.case.unnoticed:
            fault = (
                "the changed program replays" if passes else "it is noticed after all"
            )
            raise Wrong(f"{fault}\n{Path(self.folder, 'f.json').read_text()[:3000]}")
        return "regressions, unnoticed" if passes else "regressions, noticed"

    def judge_drift(self):
        fixture = Path(self.folder, "f.json")
        self.expect("not recorded", self.record())
        self.expect("drifts unchanged", self.run("verify", "f.json", *self.server))
        old = fixture.read_text()
        Path(self.folder, "schema.sql").write_text(
            f"{self.case.schema};\n{self.case.migration}"
        )
        verified = self.run("verify", "f.json", *self.server)
        if verified.returncode != 1:
            raise Wrong(f"verify finds no drift\n{verified.stdout}{old[:3000]}")
        if self.record().returncode == 0 and fixture.read_text() == old:
            raise Wrong(f"recording again changes nothing\n{old[:3000]}")
        return "migrations, noticed"


def main(ysql, upstream, *wanted):
    for each in wanted:
        importlib.import_module(each.split(".")[0])
    keys = [key for key in table.CASES if {key[0], ".".join(key)} & set(wanted)]
    keys *= int(os.environ.get("YSQL_TEST_RECORDINGS", "1"))

    def judge(key):
        with tempfile.TemporaryDirectory() as folder:
            trial = Trial(os.path.abspath(ysql), upstream, key, folder)
            try:
                return getattr(trial, f"judge_{trial.case.kind}")()
            except (Wrong, subprocess.TimeoutExpired) as wrong:
                print(f"FAIL {'.'.join(key)}: {wrong}\n", flush=True)
                return "wrong"

    with ThreadPoolExecutor(WORKERS) as pool:
        counts = Counter(pool.map(judge, keys))
    for verdict, count in sorted(counts.items()):
        print(f"{verdict}: {count}")
    return int(not keys or "wrong" in counts)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
