// Stores fresh UUIDs and the time, and checks what comes back. Its argument is a note.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import pg from "pg";

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL, max: 4 });
await pool.query(
  "create table events (id uuid primary key, note text, created timestamptz, changed timestamp)",
);

async function storeAndFind() {
  const event = {
    id: randomUUID(),
    note: process.argv[2],
    created: new Date(),
    changed: new Date(),
  };
  await pool.query("insert into events values ($1, $2, $3, $4)", Object.values(event));
  const { rows } = await pool.query("select * from events where id = $1", [event.id]);
  assert.deepEqual(rows, [event]);
}

await storeAndFind();
await Promise.all(Array.from({ length: 8 }, storeAndFind));
await pool.end();
console.log("all came back");
