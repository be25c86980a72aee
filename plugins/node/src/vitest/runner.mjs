// Tells ysql of vitest's suites and tests.
import * as vitest from "vitest";

import { Parts } from "../parts.cjs";

/** @typedef {import("vitest").RunnerTestSuite} Suite */
/** @typedef {import("vitest").RunnerTestCase} Test */

// Before version 4.1 it has a module of its own.
const olderModule = "vitest/runners";
/** @type {typeof vitest.TestRunner} */
const TestRunner =
  vitest.TestRunner ?? (await import(/* @vite-ignore */ olderModule)).VitestTestRunner;

/**
 * @param {Suite | Test} task
 * @param {string | undefined} mismatch
 * @returns {void}
 */
function fail(task, mismatch) {
  if (!mismatch || !task.result) return;
  task.result.state = "fail";
  (task.result.errors ??= []).push({ name: "Error", message: mismatch });
}

export default class extends TestRunner {
  /** @type {Parts | undefined} */
  #parts;
  /** @type {Promise<unknown> | undefined} */
  #opened;
  /** @type {Set<Suite>} */
  #entered = new Set();

  /** @param {import("vitest").RunnerTestFile} file */
  onCollectStart(file) {
    super.onCollectStart(file);
    this.#parts?.close();
    this.#parts = new Parts(file.filepath, Math);
    this.#opened = this.#parts.open("npx vitest run");
  }

  /** @param {Parameters<vitest.TestRunner["importFile"]>} parameters */
  async importFile(...parameters) {
    await this.#opened;
    return super.importFile(...parameters);
  }

  /** @param {Suite} suite */
  async onBeforeRunSuite(suite) {
    await super.onBeforeRunSuite(suite);
    // Statements of tests that run at once could not be told apart.
    for (const task of suite.tasks) task.concurrent = false;
    if ("filepath" in suite) return;
    await this.#parts?.enterSuite(suite.name);
    if (suite.mode !== "run") return void (await this.#parts?.leaveSuite(false));
    this.#entered.add(suite);
    await this.#parts?.startSuites();
  }

  /** @param {Suite} suite */
  async onAfterRunSuite(suite) {
    if (this.#entered.delete(suite))
      fail(suite, await this.#parts?.leaveSuite(Boolean(suite.result?.errors?.length)));
    await super.onAfterRunSuite(suite);
  }

  /** @param {Test} test */
  async onBeforeRunTask(test) {
    await super.onBeforeRunTask(test);
    if (test.mode === "run") await this.#parts?.startTest(test.name);
    else this.#parts?.skipTest(test.name);
  }

  /** @param {Test} test */
  async onAfterRunTask(test) {
    const state = test.result?.state;
    fail(
      test,
      await this.#parts?.endTest(
        state === "pass" ? "passed" : state === "fail" ? "failed" : "skipped",
      ),
    );
    await super.onAfterRunTask(test);
  }
}
