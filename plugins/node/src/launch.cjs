// Starts the test run again, as the command of `ysql replay`, `update`, `record` or `live`.
"use strict";

const { spawnSync } = require("node:child_process");
const fs = require("node:fs");
const path = require("node:path");

const MODES = ["replay", "update", "record", "live", "off"];
const PROJECT_FILE = "ysql.toml";

/**
 * @param {string} [folder]
 * @returns {string | undefined}
 */
function projectRoot(folder = process.cwd()) {
  if (fs.existsSync(path.join(folder, PROJECT_FILE))) return folder;
  return path.dirname(folder) === folder ? undefined : projectRoot(path.dirname(folder));
}

/**
 * Whether the tests of this process are to have a fixture each.
 * @returns {boolean}
 */
function isActive() {
  return Boolean(process.env.YSQL_CONTROL) && process.env.YSQL_MODE !== "off";
}

/**
 * Unless ysql runs this process already or is off, runs it again under ysql and exits.
 * @returns {void}
 */
function relaunch() {
  const mode = process.env.YSQL_MODE || (projectRoot() ? "replay" : "off");
  if ("YSQL_CONTROL" in process.env || mode === "off") return;
  if (!MODES.includes(mode)) {
    throw new Error(`ysql: YSQL_MODE is "${mode}": use ${MODES.join(", ")}`);
  }
  if (!projectRoot() && (mode === "update" || mode === "record")) {
    const note =
      "# With this file, the tests replay their fixtures and need no database. Commit it.\n";
    fs.writeFileSync(PROJECT_FILE, note);
    process.stderr.write(`ysql: created ${path.resolve(PROJECT_FILE)}\n`);
  }
  const ysql = process.env.YSQL_BIN || path.join(__dirname, "../bin/ysql");
  const program = [process.execPath, ...process.execArgv, ...process.argv.slice(1)];
  const options = mode === "record" ? ["--twice"] : [];
  // An update runs the tests several times, so no run may wait for keys or for changed files.
  const input = mode === "replay" ? "inherit" : "ignore";
  const ran = spawnSync(ysql, [mode, ...options, "--", ...program], {
    stdio: [input, "inherit", "inherit"],
  });
  if (ran.error)
    throw new Error(
      `ysql: cannot run ${ysql}: install the package again on this system, or set YSQL_BIN`,
      { cause: ran.error },
    );
  process.exit(ran.status ?? 1);
}

/**
 * What a file of tests is called in the names of its fixtures.
 * @param {string} file
 * @returns {string}
 */
function nameOfFile(file) {
  const relative = path.relative(projectRoot() ?? process.cwd(), file);
  return relative
    .split(path.sep)
    .join("/")
    .replace(/\.[cm]?[jt]sx?$/, "");
}

module.exports = { isActive, nameOfFile, relaunch };
