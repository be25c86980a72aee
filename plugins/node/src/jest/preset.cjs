// For jest: `preset: "@ysql/node/jest"`.
"use strict";

const { isActive, relaunch } = require("../launch.cjs");

relaunch();

module.exports = isActive() ? { testEnvironment: require.resolve("./environment.cjs") } : {};
