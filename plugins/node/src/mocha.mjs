// For mocha: `mocha --require @ysql/node/mocha`, or `node --import @ysql/node/mocha` for a script that starts it.
import { createRequire } from "node:module";
import path from "node:path";

import { isActive, relaunch } from "./launch.cjs";
import { Parts } from "./parts.cjs";

/** @typedef {(error?: unknown) => void} Done */

relaunch();
if (isActive()) await attach();

/**
 * Mocha's events wait for no promise, so this wraps the step in which it runs the hooks of a suite.
 * @returns {Promise<void>}
 */
async function attach() {
  // One process loads all files, so tests are named by their titles alone.
  const parts = new Parts("mocha", Math);
  await parts.open("npm test");
  const { Runner, Test } = createRequire(path.resolve("package.json"))("mocha");
  const { hook, hookDown, hookUp } = Runner.prototype;

  /** @type {(runner: any, mismatch: string | undefined, title: string) => void} */
  const fail = (runner, mismatch, title) => {
    if (!mismatch) return;
    // Mocha has reported the test already, so the mismatch is a failure beside it.
    const report = new Test(title, () => {});
    runner.fail(Object.assign(report, { parent: runner.suite }), new Error(mismatch));
  };

  /** @type {(this: any, name: string, done: Done) => void} */
  Runner.prototype.hook = function (name, done) {
    const { suite } = this;
    if (suite.root || !name.endsWith("All")) return hook.call(this, name, done);
    if (name === "beforeAll") {
      const run = () => hook.call(this, name, done);
      return void parts
        .enterSuite(suite.title)
        .then(() => parts.startSuites())
        .then(run, done);
    }
    hook.call(this, name, (/** @type {unknown} */ error) => {
      const hooks = [...suite._beforeAll, ...suite._afterAll];
      const left = parts.leaveSuite(hooks.some((each) => each.state === "failed"));
      left.then((mismatch) => fail(this, mismatch, "its hooks")).then(() => done(error), done);
    });
  };

  /** @type {(this: any, name: string, done: Done) => void} */
  Runner.prototype.hookDown = function (name, done) {
    const started = parts.startTest(this.test.title, this.test.currentRetry() > 0);
    started.then(() => hookDown.call(this, name, done), done);
  };

  /** @type {(this: any, name: string, done: (...results: unknown[]) => void) => void} */
  Runner.prototype.hookUp = function (name, done) {
    const { test } = this;
    hookUp.call(this, name, (/** @type {unknown[]} */ ...results) => {
      const outcome = test.pending
        ? "skipped"
        : test.state === "passed" && !results[0]
          ? "passed"
          : "failed";
      const ended = parts.endTest(outcome).then((mismatch) => fail(this, mismatch, test.title));
      ended.then(() => done(...results), done);
    });
  };
}
