// For node:test: `node --import @ysql/node/node-test --test`.
//
// That runner has no hooks around every suite, nor one that runs last, so this wraps the functions that declare them.
import { createRequire, syncBuiltinESMExports } from "node:module";

import { isActive, relaunch } from "./launch.cjs";
import { Parts } from "./parts.cjs";

/** @typedef {import("node:test").TestContext & { passed?: boolean }} Context */
/** @typedef {(...parameters: any[]) => any} Declare */

// The runner's own process only starts one for each file.
if (!process.execArgv.includes("--test")) {
  relaunch();
  if (isActive()) await attach();
}

/** @returns {Promise<void>} */
async function attach() {
  const parts = new Parts(process.argv[1] ?? "", Math);
  await parts.open("npm test");
  /** @type {Record<string, Declare>} */
  const runner = createRequire(import.meta.url)("node:test");
  const nesting = { depth: 0 };
  followTests(runner, parts, nesting);
  for (const name of ["describe", "suite"])
    runner[name] = withHooks(runner[name], runner, parts, nesting);
  syncBuiltinESMExports();
}

/**
 * A subtest shares the fixture of its test.
 * @param {Record<string, Declare>} runner
 * @param {Parts} parts
 * @param {{ depth: number }} nesting How many suites are being declared.
 * @returns {void}
 */
function followTests(runner, parts, nesting) {
  const { beforeEach, afterEach } = runner;
  /** @type {{ name: string, end?: Declare } | undefined} */
  let running;
  beforeEach(async (/** @type {Context} */ test) => {
    if (running && test.fullName.startsWith(`${running.name} > `)) return;
    if (running)
      throw new Error(
        `ysql: "${test.fullName}" began while "${running.name}" ran: turn concurrency off in this file`,
      );
    running = { name: test.fullName };
    await parts.startTest(test.name);
  });
  // A test ends after the last `afterEach` of the file that applies to it.
  const addEnd = () => {
    const end = async (/** @type {Context} */ test) => {
      if (running?.name !== test.fullName || running.end !== end) return;
      running = undefined;
      const mismatch = await parts.endTest(test.passed === false ? "failed" : "passed");
      if (mismatch && test.passed === false) test.diagnostic(mismatch);
      else if (mismatch) throw new Error(mismatch);
    };
    beforeEach((/** @type {Context} */ test) => {
      if (running?.name === test.fullName) running.end = end;
    });
    afterEach(end);
  };
  addEnd();
  runner.afterEach = (...parameters) => {
    afterEach(...parameters);
    if (nesting.depth === 0 && !running) addEnd();
  };
}

/**
 * `describe`, with a first and a last hook in each suite.
 * @param {Declare} describe
 * @param {Record<string, Declare>} runner
 * @param {Parts} parts
 * @param {{ depth: number }} nesting
 * @returns {Declare}
 */
function withHooks(describe, runner, parts, nesting) {
  const leave = async () => {
    const mismatch = await parts.leaveSuite(false);
    if (mismatch) throw new Error(mismatch);
  };
  /** @type {(body: Declare) => Declare} */
  const enclose = (body) => (suite) => {
    runner.before(() => parts.enterSuite(suite.name).then(() => parts.startSuites()));
    nesting.depth += 1;
    const declared = body(suite);
    nesting.depth -= 1;
    return declared instanceof Promise
      ? declared.then(() => runner.after(leave))
      : runner.after(leave);
  };
  /** @type {(declare: Declare) => Declare} */
  const wrap =
    (declare) =>
    (...parameters) =>
      declare(...parameters.map((each) => (typeof each === "function" ? enclose(each) : each)));
  const variants = Object.entries(describe).map(([name, variant]) => [name, wrap(variant)]);
  return Object.assign(wrap(describe), Object.fromEntries(variants));
}
