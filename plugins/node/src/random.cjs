// A `Math.random` whose numbers follow from a name.
"use strict";

const { createHash } = require("node:crypto");

/**
 * @param {string} name
 * @returns {() => number}
 */
function seeded(name) {
  let [block, offset] = [Buffer.from(name), Infinity];
  return () => {
    if (offset + 6 > block.length)
      [block, offset] = [createHash("sha512").update(block).digest(), 0];
    offset += 6;
    return block.readUIntBE(offset - 6, 6) / 2 ** 48;
  };
}

module.exports = { seeded };
