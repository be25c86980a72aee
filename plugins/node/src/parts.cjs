// The parts of one file of tests. Each test has its own fixture, and each `describe` has one for
// what comes before its first test and one for the rest.
"use strict";

const { Control } = require("./control.cjs");
const { nameOfFile } = require("./launch.cjs");
const { seeded } = require("./random.cjs");

/** @typedef {"passed" | "failed" | "skipped"} Outcome */
/** @typedef {{ kind: "test" | "setup" | "teardown", name: string, random: () => number }} Part */
/** @typedef {{ name: string, stage: "waiting" | "setup" | "teardown", mismatch?: string }} Suite */

class Parts {
  #control = new Control();
  #file;
  /** @type {Suite[]} */
  #suites = [];
  /** @type {Part[]} */
  #open = [];
  /** @type {Map<string, number>} */
  #counts = new Map();

  /**
   * @param {string} file
   * @param {Math} math The one that the tests see.
   */
  constructor(file, math) {
    this.#file = nameOfFile(file);
    const own = seeded(this.#file);
    math.random = () => (this.#open.at(-1)?.random ?? own)();
  }

  /**
   * Points this process at a database of its own, and gives the variables for that.
   * @param {string} runner The command that runs the tests.
   * @returns {Promise<Record<string, string>>}
   */
  async open(runner) {
    const fields = {
      token: this.#control.token,
      name: this.#file,
      update: `YSQL_MODE=update ${runner}`,
    };
    const { env = {} } = await this.#control.ask("open", fields);
    Object.assign(process.env, env);
    return env;
  }

  /**
   * A runner may pass through a suite and run nothing in it, so its set-up waits for `startSuites`.
   * @param {string} title
   * @returns {Promise<void>}
   */
  async enterSuite(title) {
    await this.endTest("skipped");
    this.#suites.push({ name: this.#nameOf(title, "suite"), stage: "waiting" });
  }

  /** @returns {Promise<void>} */
  async startSuites() {
    for (const [depth, suite] of this.#suites.entries()) {
      if (suite.stage !== "waiting") continue;
      await this.#endSetUp(depth - 1, "passed");
      await this.#start("setup", suite.name);
      suite.stage = "setup";
    }
  }

  /**
   * Gives a mismatch that no test has been failed for.
   * @param {boolean} hasFailed Whether one of its own hooks has.
   * @returns {Promise<string | undefined>}
   */
  async leaveSuite(hasFailed) {
    await this.endTest("skipped");
    const [depth, outcome] = [
      this.#suites.length - 1,
      /** @type {Outcome} */ (hasFailed ? "failed" : "passed"),
    ];
    const ofSetUp = await this.#endSetUp(depth, outcome);
    const ofTeardown =
      this.#suites.pop()?.stage === "teardown" ? await this.#end(outcome, depth) : undefined;
    return ofSetUp ?? ofTeardown;
  }

  /**
   * @param {string} title
   * @param {boolean} [isRetry]
   * @returns {Promise<void>}
   */
  async startTest(title, isRetry = false) {
    await this.endTest("skipped");
    await this.startSuites();
    await this.#endSetUp(this.#suites.length - 1, "passed");
    await this.#start("test", this.#nameOf(title, "test", isRetry));
  }

  /**
   * Counts a test that does not run, so that a later one with its title keeps its name.
   * @param {string} title
   * @returns {void}
   */
  skipTest(title) {
    this.#nameOf(title, "test");
  }

  /**
   * Gives the mismatch of the test that is running, or of one of its set-ups.
   * @param {Outcome} outcome
   * @returns {Promise<string | undefined>}
   */
  async endTest(outcome) {
    if (this.#open.at(-1)?.kind !== "test") return undefined;
    const own = await this.#end(outcome, this.#suites.length);
    return this.#suites.find((suite) => suite.mismatch)?.mismatch ?? own;
  }

  /** @returns {void} */
  close() {
    this.#control.close();
  }

  /**
   * @param {number} depth
   * @param {Outcome} outcome
   * @returns {Promise<string | undefined>}
   */
  async #endSetUp(depth, outcome) {
    const suite = this.#suites[depth];
    if (suite?.stage !== "setup") return undefined;
    suite.mismatch = await this.#end(outcome, depth);
    await this.#start("teardown", suite.name);
    suite.stage = "teardown";
    return suite.mismatch;
  }

  /**
   * @param {Part["kind"]} kind
   * @param {string} name
   * @returns {Promise<void>}
   */
  async #start(kind, name) {
    await this.#control.ask("start", { kind, name });
    this.#open.push({ kind, name, random: seeded(`${kind} ${name}`) });
  }

  /**
   * @param {Outcome} outcome
   * @param {number} depth How many suites are around the part.
   * @returns {Promise<string | undefined>}
   */
  async #end(outcome, depth) {
    const { kind, name } = this.#open.pop() ?? {};
    const setUps = this.#suites.slice(0, depth).map((suite) => suite.name);
    return (await this.#control.ask("end", { kind, name, outcome, set_ups: setUps })).mismatch;
  }

  /**
   * Two tests may have one title, and some file systems take two spellings for one.
   * @param {string} title
   * @param {string} kind
   * @param {boolean} [isRetry]
   * @returns {string}
   */
  #nameOf(title, kind, isRetry = false) {
    const name = `${this.#suites.at(-1)?.name ?? this.#file}/${title.replaceAll("/", "\u2215")}`;
    const key = `${kind} ${name.toLowerCase()}`;
    const count = (this.#counts.get(key) ?? 0) + (isRetry ? 0 : 1);
    this.#counts.set(key, count);
    return count === 1 ? name : `${name} ${count}`;
  }
}

module.exports = { Parts };
