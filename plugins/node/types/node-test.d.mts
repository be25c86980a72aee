/** Has no exports. Load it before the tests: `node --import @ysql/node/node-test --test`. */
export {};
