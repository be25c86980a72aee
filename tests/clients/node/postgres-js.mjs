// postgres.js: tagged templates, which it prepares and pipelines by itself.
import { EventEmitter, once } from "node:events";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import postgres from "postgres";
import { failure, show, upTo, url } from "./common.mjs";

const sql = postgres(url, { max: 4 });

async function schema() {
  await sql`
    create type mood as enum ('calm', 'busy');
    create table authors (
      id serial primary key, name text not null unique, mood mood, active boolean default true,
      balance numeric(10, 2), rating float8, token uuid, profile jsonb, avatar bytea, tags text[],
      joined timestamptz
    );
    create table books (id bigint primary key, author_id int references authors, title text not null)
  `.simple();
  await sql`create index on authors (joined)`;
  await sql`create index on books (author_id)`;
}

async function crud() {
  const ada = {
    name: "Ada O'Neil ✓",
    mood: "calm",
    active: false,
    balance: "1234.50",
    rating: 4.25,
    token: "6f1c2a9e-3b5d-4c7f-8a10-92d4e6f8b0c1",
    profile: sql.json({ languages: ["en", "fr"], height: null }),
    avatar: Buffer.from([0, 1, 254, 255]),
    tags: ["a,b", 'c"d'],
    joined: new Date("2020-02-29T12:34:56.789Z"),
  };
  show("inserted", await sql`insert into authors ${sql(ada)} returning id`);
  show(
    "inserted",
    await sql`insert into authors ${sql([{ name: "Grace" }, { name: "Alan" }])} returning id`,
  );
  show("updated", (await sql`update authors set ${sql({ mood: "busy" })} where id = ${2}`).count);
  show("deleted", (await sql`delete from authors where name in ${sql(["Alan", "Nobody"])}`).count);
  show("authors", await sql`select * from authors order by id`);
  for (const id of upTo(10)) show("book", await addBook(sql, id, 1 + (id % 2), `Book ${id}`));
  const error = await failure(
    postgres.PostgresError,
    sql`insert into authors (name) values (${"Grace"})`,
  );
  show("refused", [error.code, error.constraint_name]);
}

/**
 * @param {postgres.Sql | postgres.TransactionSql} on
 * @param {number} id
 * @param {number} author
 * @param {string} title
 */
function addBook(on, id, author, title) {
  return on`insert into books values (${id}, ${author}, ${title}) returning *`;
}

async function nestedTransactions() {
  await sql.begin(async (outer) => {
    await addBook(outer, 20, 1, "Outer");
    const orphan = outer.savepoint(async (inner) => {
      await addBook(inner, 21, 1, "Undone");
      await addBook(inner, 22, 99, "Orphan");
    });
    const error = await failure(postgres.PostgresError, orphan);
    show("inner refused", [error.code, error.constraint_name]);
    await outer.savepoint((inner) => addBook(inner, 23, 1, "Inner"));
  });
  show(
    "pipelined",
    await sql.begin((tx) => upTo(3).map((n) => addBook(tx, 30 + n, 2, `Piped ${n}`))),
  );
  show("kept", await sql`select title from books where id >= ${20} order by id`.values());
}

async function concurrentTasks() {
  // More queries than connections, so several are in flight on each.
  const reads = upTo(10).map((id) => sql`select title from books where id = ${id}`);
  show("reads", await Promise.all(reads));
  const tasks = upTo(12).map((task) =>
    sql.begin(async (tx) => {
      await addBook(tx, 100 + task, 2, `Task ${task}`);
      return tx`select * from books where id = ${100 + task}`;
    }),
  );
  for (const result of await Promise.all(tasks)) show("task", result);
}

async function cursor() {
  for await (const rows of sql`select title from books order by id`.cursor(10)) {
    show(
      "fetched",
      rows.map((row) => row.title),
    );
  }
}

async function copy() {
  const lines = Readable.from(["200\t1\tCopied\n201\t", "\\N\tWith\\ttab\n"]);
  await pipeline(lines, await sql`copy books from stdin`.writable());
  const out = sql`copy (select * from books where id >= 200 order by id) to stdout csv`;
  show("copied", await text(await out.readable()));
}

async function notifications() {
  const inbox = new EventEmitter();
  const heard = once(inbox, "news");
  const listener = await sql.listen("news", (payload) => inbox.emit("news", payload));
  await sql.notify("news", "a new book");
  show("notified", await heard);
  await listener.unlisten();
}

await schema();
await crud();
await nestedTransactions();
await concurrentTasks();
await cursor();
await copy();
await notifications();
await sql.end();
