/**
 * Gives each test a fixture. In a project with a `ysql.toml` the tests replay, and
 * `YSQL_MODE=update` records what is missing or out of date.
 */
export default function ysql(): { name: string; config(): object };
