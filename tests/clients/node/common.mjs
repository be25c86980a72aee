import assert from "node:assert/strict";

assert(process.env.DATABASE_URL, "set DATABASE_URL");
export const url = process.env.DATABASE_URL;

/**
 * Prints one line of results.
 * @param {string} label
 * @param {unknown} value
 */
export function show(label, value) {
  console.log(`${label}: ${JSON.stringify(value)}`);
}

/**
 * The numbers from 1 to `last`.
 * @param {number} last
 */
export function upTo(last) {
  return Array.from({ length: last }, (_, index) => index + 1);
}

/**
 * The error of work that has to fail with an error of this class.
 * @template Failure
 * @param {new (...args: never[]) => Failure} kind
 * @param {PromiseLike<unknown>} work
 * @returns {Promise<Failure>}
 */
export async function failure(kind, work) {
  try {
    await work;
  } catch (error) {
    if (error instanceof kind) return error;
    throw error;
  }
  assert.fail(`expected ${kind.name}`);
}
