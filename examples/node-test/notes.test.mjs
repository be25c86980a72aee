import assert from "node:assert/strict";
import { after, before, describe, test } from "node:test";

import { add, migrate, pool, titlesTagged } from "./notes.mjs";

/**
 * A test with a fixture of its own, on the one pool of the process.
 * @param {string} name
 * @param {() => Promise<void>} body
 */
function recorded(name, body) {
  test(name, async () => {
    await pool.query("select set_config('ysql.test', $1, false)", [`notes/${name}`]);
    // The tests share a database.
    await pool.query("truncate notes restart identity");
    await body();
  });
}

describe("notes", () => {
  before(migrate);
  after(() => pool.end());

  recorded("ids count up", async () => {
    assert.deepEqual([await add("milk", []), await add("eggs", [])], [1, 2]);
  });

  recorded("a title is taken once", async () => {
    await add("milk", []);
    await assert.rejects(add("milk", []), { code: "23505", constraint: "notes_title_key" });
  });

  recorded("a tag finds its notes", async () => {
    await add("milk", ["shop", "cold"]);
    await add("call Ada", ["phone"]);
    assert.deepEqual(await titlesTagged("shop"), ["milk"]);
  });
});
