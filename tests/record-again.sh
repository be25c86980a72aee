#!/usr/bin/env bash
# Records the fixtures under testdata/ again, and fails if more than a server's version changes. The changes stay, for review.
set -euo pipefail
cd "$(dirname "$0")/.."

before=$(mktemp -d)
trap 'rm -r "$before"' EXIT
cp -R testdata "$before"

export YSQL_RECORD=1
unset YSQL_UPSTREAM
cargo test --workspace --all-features --test attribute -- --include-ignored forms:: subjects:: variables::
cargo test --workspace --all-features --example service --example tasks
cargo run --all-features --example tasks >/dev/null

if ! diff -ru -I server_version "$before/testdata" testdata; then
    echo "recording again changed testdata/: commit that, if it is intended" >&2
    exit 1
fi
