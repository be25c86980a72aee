/** Has no exports. Load it before the tests: `mocha --require @ysql/node/mocha`. */
export {};
