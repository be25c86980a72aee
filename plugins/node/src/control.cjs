// The client of ysql's control socket, on which a runner says which test is running.
"use strict";

const net = require("node:net");
const readline = require("node:readline");

/** @typedef {{ env?: Record<string, string>, mismatch?: string, error?: string }} Reply */

class Control {
  /** @type {((reply: Reply) => void)[]} */
  #waiting = [];
  #socket;
  #hasEnded = false;

  constructor() {
    const url = new URL(process.env.YSQL_CONTROL ?? "");
    this.token = url.username;
    this.#socket = net.connect({ host: url.hostname, port: Number(url.port), noDelay: true });
    const lines = readline.createInterface({ input: this.#socket });
    lines.on("line", (line) => this.#waiting.shift()?.(JSON.parse(line)));
    // A close follows each error, and tells those who wait.
    lines.on("error", () => {});
    this.#socket.on("close", () => {
      this.#hasEnded = true;
      for (const answer of this.#waiting.splice(0))
        answer({ error: "the ysql that YSQL_CONTROL names has ended" });
    });
  }

  /**
   * @param {string} op
   * @param {object} fields
   * @returns {Promise<Reply>}
   */
  async ask(op, fields) {
    if (this.#hasEnded) throw new Error("ysql: the ysql that YSQL_CONTROL names has ended");
    this.#socket.ref().write(`${JSON.stringify({ op, ...fields })}\n`);
    /** @type {Reply} */
    const reply = await new Promise((answer) => this.#waiting.push(answer));
    // An idle socket must not keep the process alive.
    if (this.#waiting.length === 0) this.#socket.unref();
    if (reply.error) throw new Error(`ysql: ${reply.error}`);
    return reply;
  }

  /** @returns {void} */
  close() {
    this.#socket.end();
  }
}

module.exports = { Control };
