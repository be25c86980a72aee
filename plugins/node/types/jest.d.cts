/** Name it as `preset: "@ysql/node/jest"`, or spread it into a configuration that has another preset. */
declare const preset: { testEnvironment?: string };
export = preset;
