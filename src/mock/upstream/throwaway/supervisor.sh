#!/bin/sh
# Runs a PostgreSQL in a new temporary folder until standard input closes, then leaves nothing.
#
# Arguments: the folder of the binaries, then options for the server.
# Input: the password of the user postgres, as one line.
# Environment: YSQL_LOCALE and YSQL_LC_CTYPE, both optional.
# Output: "ready", or else the reason for a failure.

bin=$1
shift
folder='' watcher='' reaped=''

# $! is the latest job: the watcher, then initdb, then the server.
stop() {
    trap '' HUP INT TERM
    [ -z "$watcher" ] || kill "$watcher" 2>/dev/null
    # Ask again and again: a job ignores the signal until it has set its handler.
    signal=QUIT tries=0
    while [ "$reaped" != "$!" ] && kill -s "$signal" "$!" 2>/dev/null; do
        sleep 0.05
        tries=$((tries + 1))
        [ "$tries" -lt 200 ] || signal=KILL
    done
    [ -z "$folder" ] || rm -rf "$folder"
}

fail() {
    reaped=$!
    tail -n 20 "$folder/log"
    exit 1
}

# The owner may be gone, and its end of the output with it.
trap '' PIPE
trap stop EXIT
trap 'exit 1' HUP INT TERM

read -r password || exit 1
# Under root this runs as another user, who may be locked out of TMPDIR.
folder=$(mktemp -d "${TMPDIR:-/tmp}/ysql-pg.XXXXXXXX" 2>/dev/null ||
    mktemp -d /tmp/ysql-pg.XXXXXXXX 2>&1) || {
    echo "$folder"
    folder=''
    exit 1
}
printf '%s\n' "$password" >"$folder/password"

exec 3<&0
{
    read -r _ <&3
    kill "$$"
} >/dev/null &
watcher=$!

"$bin/initdb" --pgdata="$folder/data" --username=postgres --pwfile="$folder/password" \
    --auth=scram-sha-256 --encoding=UTF8 --locale="${YSQL_LOCALE:-C}" \
    --lc-ctype="${YSQL_LC_CTYPE:-${YSQL_LOCALE:-C}}" --no-sync >"$folder/log" 2>&1 &
wait "$!" || fail
rm "$folder/password"

"$bin/postgres" -D "$folder/data" "$@" >"$folder/log" 2>&1 &
until grep -qs '^ready' "$folder/data/postmaster.pid"; do
    kill -0 "$!" 2>/dev/null || fail
    sleep 0.02
done
echo ready
wait "$!"
reaped=$!
