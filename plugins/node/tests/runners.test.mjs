// One small project, run by each test runner with the installed package and a throwaway server.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { describe, it } from "node:test";

const NO_SERVER = { YSQL_PG_BIN: "/nowhere" };
const UPDATE = { YSQL_MODE: "update" };
const bin = (name) => path.resolve("node_modules/.bin", name);
const REQUIRES = 'const assert = require("node:assert"), pg = require("pg");';
const IMPORTS = 'import assert from "node:assert"; import pg from "pg";';

const RUNNERS = {
  vitest: {
    command: [bin("vitest"), "run", "--maxWorkers=2", "--sequence.shuffle"],
    only: "--testNamePattern=finds",
    files: {
      "vitest.config.mjs":
        'import ysql from "@ysql/node/vitest"; export default { plugins: [ysql()] };',
    },
    head: `${IMPORTS} import { describe, it, beforeAll as before, afterAll as after, beforeEach, afterEach } from "vitest";`,
  },
  jest: {
    command: [bin("jest"), "--maxWorkers=2", "--randomize"],
    only: "--testNamePattern=finds",
    files: { "package.json": '{"jest": {"preset": "@ysql/node/jest"}}' },
    head: `${REQUIRES} const before = beforeAll, after = afterAll;`,
  },
  mocha: {
    command: [bin("mocha"), "--require", "@ysql/node/mocha", "*.test.js"],
    only: "--grep=finds",
    files: { "package.json": "{}" },
    head: REQUIRES,
  },
  "node:test": {
    command: [
      process.execPath,
      "--import",
      "@ysql/node/node-test",
      "--test",
      "--test-concurrency=2",
    ],
    only: "--test-name-pattern=finds",
    files: { "package.json": '{"type": "module"}' },
    head: `${IMPORTS} import { describe, it, before, after, beforeEach, afterEach } from "node:test";`,
  },
};

const tests = (table) => `
  const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });
  describe("${table}", () => {
    const key = crypto.randomUUID();
    let db;
    before(async () => {
      await pool.query("create table ${table} (id serial, key uuid, luck float8)");
      await pool.query("insert into ${table} (key) values ($1)", [key]);
    });
    after(async () => { await pool.query("drop table ${table}"); await pool.end(); });
    beforeEach(async () => { db = await pool.connect(); await db.query("begin"); });
    afterEach(async () => { try { await db.query("rollback"); } finally { db.release(); } });

    for (const title of ["adds", "adds more"]) it(title, async () => {
      const { rows } = await db.query("insert into ${table} (luck) values ($1) returning id", [Math.random()]);
      assert.equal(rows[0].id, 2);
    });
    it("finds", async () => assert.equal((await db.query("select key from ${table}")).rows[0].key, key));
    it("counts", async () => { await db.query("select count(*) from ${table}").catch(() => {}); });
  });`;

class Project {
  root = fs.mkdtempSync(path.resolve("project-"));

  write(name, text) {
    fs.writeFileSync(path.join(this.root, name), text);
  }

  fixtures() {
    const folder = path.join(this.root, "testdata");
    const names = fs
      .readdirSync(folder, { recursive: true })
      .filter((name) => name.endsWith(".json"));
    return Object.fromEntries(
      names.map((name) => [name, fs.readFileSync(path.join(folder, name), "utf8")]),
    );
  }

  async run([program, ...parameters], variables, code, ...parts) {
    const env = { ...process.env, NODE_TEST_CONTEXT: undefined, NO_COLOR: "1", ...variables };
    const [status, output] = await new Promise((done) => {
      const options = { cwd: this.root, env, timeout: 300_000 };
      execFile(program, parameters, options, (error, out, err) =>
        done([error ? error.code : 0, out + err]),
      );
    });
    assert.equal(status, code, output);
    // Under node:test each file has a summary of its own.
    const total = (word) =>
      [...output.matchAll(`(\\d+) ${word}`)].reduce((sum, [, count]) => sum + Number(count), 0);
    const summary = `${total("kept")} kept, ${total("recorded,")} recorded; ${total("fixtures")} fixtures`;
    for (const part of parts)
      assert.ok(`${output}\n[${summary}]`.includes(part), `no "${part}" in:\n${output}`);
  }
}

describe("each test stands alone, and only a changed one is recorded", { concurrency: 2 }, () => {
  for (const [name, { command, only, files, head }] of Object.entries(RUNNERS)) {
    it(name, async () => {
      const project = new Project();
      for (const [file, text] of Object.entries(files)) project.write(file, text);
      for (const table of ["notes", "tags"]) project.write(`${table}.test.js`, head + tests(table));

      await project.run(command, UPDATE, 0, "[0 kept, 12 recorded;");
      const recorded = project.fixtures();
      const file = (end) => Object.keys(recorded).find((each) => each.endsWith(end));
      assert.doesNotMatch(recorded[file("notes/adds.json")], /"volatile"/);
      await project.run(command, NO_SERVER, 0, "; 12 fixtures]");
      await project.run([command[0], only, ...command.slice(1)], NO_SERVER, 0, "; 6 fixtures]");
      await project.run([bin("ysql"), "verify"], {}, 0, "no drift in 12 fixtures");

      project.write("tags.test.js", head + tests("tags").replace("count(*)", "max(id)"));
      await project.run(command, NO_SERVER, 1, "+ select max(id) from tags", "YSQL_MODE=update");
      await project.run(command, UPDATE, 0, "[11 kept, 1 recorded;");
      const changed = Object.entries(project.fixtures()).filter(
        ([each, text]) => text !== recorded[each],
      );
      assert.deepEqual(
        changed.map(([each]) => each),
        [file("tags/counts.json")],
      );
    });
  }
});
