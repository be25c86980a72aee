// For vitest: `plugins: [ysql()]`.
import { fileURLToPath } from "node:url";

import { isActive, relaunch } from "../launch.cjs";

/** @type {typeof import("../../types/vitest.d.mts").default} */
const ysql = () => ({
  name: "ysql",
  config() {
    // The same configuration may also build the application.
    if (!process.env.VITEST) return {};
    relaunch();
    // Each file has a database of its own, so none may keep the pool of another.
    const test = { runner: fileURLToPath(new URL("runner.mjs", import.meta.url)), isolate: true };
    return isActive() ? { test } : {};
  },
});

export default ysql;
