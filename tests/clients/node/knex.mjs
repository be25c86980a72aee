// knex on node-postgres, and node-postgres itself for what knex leaves to it.
import { once } from "node:events";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import knex from "knex";
import pg from "pg";
import copy from "pg-copy-streams";
import { failure, show, upTo, url } from "./common.mjs";

const db = knex({ client: "pg", connection: url, pool: { min: 0, max: 4 } });

async function schema() {
  show("has authors", await db.schema.hasTable("authors"));
  await db.schema
    .createTable("authors", (table) => {
      table.increments();
      table.text("name").notNullable().unique();
      table.enu("mood", ["calm", "busy"], { useNative: true, enumName: "mood" });
      table.boolean("active").defaultTo(true);
      table.decimal("balance", 10, 2);
      table.double("rating");
      table.uuid("token");
      table.jsonb("profile");
      table.binary("avatar");
      table.specificType("tags", "text[]");
      table.timestamp("joined").index();
    })
    .createTable("books", (table) => {
      table.bigInteger("id").primary();
      table.integer("author_id").references("authors.id").index();
      table.string("title").notNullable();
    });
  show("has authors", await db.schema.hasTable("authors"));
  show("mood column", await db("authors").columnInfo("mood"));
}

async function crud() {
  const ada = {
    name: "Ada O'Neil ✓",
    mood: "calm",
    balance: "1234.50",
    rating: 4.25,
    token: "6f1c2a9e-3b5d-4c7f-8a10-92d4e6f8b0c1",
    profile: { languages: ["en", "fr"], height: null },
    avatar: Buffer.from([0, 1, 254, 255]),
    tags: ["a,b", 'c"d'],
    joined: new Date("2020-02-29T12:34:56.789Z"),
  };
  show("inserted", await db("authors").insert([ada, { name: "Grace" }, { name: "Alan" }], "id"));
  show("updated", await db("authors").where({ name: "Grace" }).update({ mood: "busy" }));
  show("deleted", await db("authors").where({ name: "Alan" }).delete());
  const upsert = db("authors").insert({ name: "Grace", rating: 5 }).onConflict("name").merge();
  show("upserted", await upsert.returning(["id", "rating"]));
  show("authors", await db("authors").orderBy("id"));
  for (const id of upTo(10)) {
    show(
      "book",
      await db("books").insert({ id, author_id: 1 + (id % 2), title: `Book ${id}` }, "*"),
    );
  }
  const error = await failure(pg.DatabaseError, db("authors").insert({ name: "Grace" }));
  show("refused", [error.code, error.constraint]);
}

async function nestedTransactions() {
  await db.transaction(async (outer) => {
    await outer("books").insert({ id: 20, author_id: 1, title: "Outer" });
    const orphan = outer.transaction(async (inner) => {
      await inner("books").insert({ id: 21, author_id: 1, title: "Undone" });
      await inner("books").insert({ id: 22, author_id: 99, title: "Orphan" });
    });
    const error = await failure(pg.DatabaseError, orphan);
    show("inner refused", [error.code, error.constraint]);
    await outer.transaction((inner) => inner("books").insert({ id: 23, title: "Inner" }));
  });
  show("kept", await db("books").where("id", ">=", 20).orderBy("id").pluck("title"));
}

async function concurrentTasks() {
  const tasks = upTo(12).map(async (task) => {
    const read = await db("books")
      .where({ id: 1 + (task % 10) })
      .first("title");
    const written = await db.transaction(async (tx) => {
      await tx("books").insert({ id: 100 + task, author_id: 2, title: `Task ${task}` });
      return tx("books")
        .where({ id: 100 + task })
        .first();
    });
    return { read, written };
  });
  for (const result of await Promise.all(tasks)) show("task", result);
  const joined = db("authors").join("books", "authors.id", "books.author_id");
  show("counts", await joined.select("name").count().groupBy("name").orderBy("name"));
}

async function cursor() {
  const titles = [];
  for await (const book of db("books").orderBy("id").stream({ batchSize: 5 }))
    titles.push(book.title);
  show("streamed", titles);
}

/** @param {pg.Client} client */
async function preparedAndCopy(client) {
  for (const id of upTo(8)) {
    const query = { name: "title", text: "select title from books where id = $1", values: [id] };
    show("prepared", (await client.query(query)).rows);
  }
  const lines = Readable.from(["200\t1\tCopied\n201\t", "\\N\tWith\\ttab\n"]);
  await pipeline(lines, client.query(copy.from("copy books from stdin")));
  const out = copy.to("copy (select * from books where id >= 200 order by id) to stdout csv");
  show("copied", await text(client.query(out)));
}

/** @param {pg.Client} client */
async function notifications(client) {
  await client.query("listen news");
  const heard = once(client, "notification");
  await db.raw("select pg_notify(?, ?)", ["news", "a new book"]);
  const [{ channel, payload }] = await heard;
  show("notified", [channel, payload]);
}

await schema();
await crud();
await nestedTransactions();
await concurrentTasks();
await cursor();
const client = new pg.Client(url);
await client.connect();
await preparedAndCopy(client);
await notifications(client);
await client.end();
await db.destroy();
