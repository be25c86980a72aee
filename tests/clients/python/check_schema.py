"""Checks the published JSON Schema against the project's fixtures, and against broken ones."""

import json
from pathlib import Path

from jsonschema import Draft202012Validator

ROOT = Path(__file__).parents[3]
schema = json.loads((ROOT / "docs/fixture.schema.json").read_text())
Draft202012Validator.check_schema(schema)
validator = Draft202012Validator(schema)

fixtures = [
    *ROOT.glob("testdata/**/*.json"),
    *ROOT.glob("examples/*/testdata/**/*.json"),
]
assert len(fixtures) > 10, fixtures
for fixture in fixtures:
    for error in validator.iter_errors(json.loads(fixture.read_text())):
        raise SystemExit(f"{fixture}: {error}")

for step in [
    '{"tag": "SELECT 1"}',
    '{"sql": "select 2", "row": []}',
    '{"sql": "select 2", "rows": [2]}',
    '{"sql": "select 2", "delay_ms": "soon"}',
    '{"sql": "select 2", "error": {"message": "no code"}}',
]:
    assert not validator.is_valid({"ysql": 1, "steps": [json.loads(step)]}), step
