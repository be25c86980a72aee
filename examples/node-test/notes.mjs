// The code under test. It knows nothing of ysql.
import pg from "pg";

export const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });

export async function migrate() {
  await pool.query(`create table notes (
    id serial primary key,
    title text not null unique,
    tags text[] not null
  )`);
}

/**
 * @param {string} title
 * @param {string[]} tags
 * @returns {Promise<number>} the note's id
 */
export async function add(title, tags) {
  const { rows } = await pool.query({
    name: "add",
    text: "insert into notes (title, tags) values ($1, $2) returning id",
    values: [title, tags],
  });
  return rows[0].id;
}

/**
 * @param {string} tag
 * @returns {Promise<string[]>}
 */
export async function titlesTagged(tag) {
  const { rows } = await pool.query("select title from notes where $1 = any(tags) order by id", [
    tag,
  ]);
  return rows.map((row) => row.title);
}
