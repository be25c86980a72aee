// Tells ysql of jest's suites and tests. Jest makes one environment for each file.
"use strict";

const { Parts } = require("../parts.cjs");

// The project has it through jest, wherever its package manager has put that.
const paths = [require.resolve("jest-config", { paths: [require.resolve("jest")] })];
/** @type {typeof import("jest-environment-node")} */
const { TestEnvironment } = require(require.resolve("jest-environment-node", { paths }));

/** @typedef {import("@jest/types").Circus.Event} Event */

module.exports = class extends TestEnvironment {
  #parts;
  /** The suites of which a hook has failed. */
  #failed = new Set();

  /** @param {ConstructorParameters<typeof TestEnvironment>} parameters */
  constructor(...parameters) {
    super(...parameters);
    this.#parts = new Parts(parameters[1].testPath, this.global.Math);
  }

  /** @returns {Promise<void>} */
  async setup() {
    await super.setup();
    Object.assign(this.global.process.env, await this.#parts.open("npx jest"));
  }

  /** @returns {Promise<void>} */
  async teardown() {
    this.#parts.close();
    await super.teardown();
  }

  /**
   * @param {Event} event
   * @param {import("@jest/types").Circus.State} state
   * @returns {Promise<void>}
   */
  async handleTestEvent(event, state) {
    switch (event.name) {
      case "run_describe_start":
        // Statements of tests that run at once could not be told apart.
        for (const child of event.describeBlock.children)
          if (child.type === "test") child.concurrent = false;
        if (event.describeBlock.parent) await this.#parts.enterSuite(event.describeBlock.name);
        break;
      case "hook_start":
        await this.#parts.startSuites();
        break;
      case "hook_failure":
        this.#failed.add(event.describeBlock);
        break;
      case "test_started":
        await this.#parts.startTest(event.test.name, event.test.invocations > 1);
        break;
      case "test_skip":
      case "test_todo":
        this.#parts.skipTest(event.test.name);
        break;
      case "test_done": {
        const mismatch = await this.#parts.endTest(
          event.test.errors.length > 0 ? "failed" : "passed",
        );
        if (mismatch) event.test.errors.push(new Error(mismatch));
        break;
      }
      case "run_describe_finish":
        if (event.describeBlock.parent) {
          const mismatch = await this.#parts.leaveSuite(this.#failed.has(event.describeBlock));
          if (mismatch) state.unhandledErrors.push(new Error(mismatch));
        }
    }
  }
};
