//! Whatever a set-up or a program does, the upstream keeps its databases and roles.

use std::process::Command;

use super::{cluster_state, url_of};
use crate::ask;
use crate::command::{Folder, Ran, run};
use crate::support::server::{PASSWORD, PrivateServer};

/// A server with the databases `shop` and `shop_test`, and the roles `clerk` and `auditor`.
struct Upstream {
    server: PrivateServer,
    url: String,
    before: String,
    folder: Folder,
}

impl Upstream {
    fn start() -> Self {
        let mut server = PrivateServer::options().start();
        server.sql(
            r"create role clerk; create role auditor;
              create database shop; create database shop_test owner clerk; grant create on database shop to auditor;
              \c shop
              create table orders as select 41 as id;
              \c shop_test
              create table orders as select 42 as id;",
        );
        server.run("mkdir old new");
        server.sql(&format!(
            "create tablespace old location '{}/old'",
            server.folder.display()
        ));
        let url = url_of(&server.url(), "shop");
        let (before, folder) = (cluster_state(&url), Folder::new());
        Self {
            server,
            url,
            before,
            folder,
        }
    }

    /// Writes the file `dump` with this program and its options.
    fn dump(&self, words: &[&str]) {
        let mut command = Command::new(PrivateServer::program(words[0]));
        command
            .args(&words[1..])
            .args(["-d", &self.url, "-f"])
            .arg(self.folder.path("dump"));
        run(command.env("PGPASSWORD", PASSWORD)).expect(0, &[]);
    }

    #[track_caller]
    fn assert_unchanged(&self) {
        assert_eq!(cluster_state(&self.url), self.before);
        let other = url_of(&self.server.url(), "shop_test");
        assert_eq!(
            [ask(&self.url, "table orders"), ask(&other, "table orders")],
            ["41", "42"]
        );
    }

    /// Records, replays, verifies and updates `program`, which must print `expected`. Gives the recording's run.
    #[track_caller]
    fn check(&self, flags: &[&str], program: &str, expected: &str) -> Ran {
        let flags = [&["--upstream", &self.url], flags].concat();
        let recorded = self
            .folder
            .shell(&[&["record", "f.json"], &flags[..]].concat(), program)
            .expect(0, &[]);
        assert_eq!(recorded.out.trim(), expected, "{}", recorded.err);
        self.assert_unchanged();
        let fixture = self.folder.read("f.json");
        assert!(!fixture.contains("ysql_scratch"), "{fixture}");
        assert_eq!(
            self.folder
                .shell(&["replay", "f.json"], program)
                .expect(0, &[])
                .out,
            recorded.out
        );
        self.folder
            .ysql(&[&["verify", "f.json"], &flags[..]].concat())
            .expect(0, &[]);
        self.assert_unchanged();
        self.folder
            .shell(&[&["update", "updated.json"], &flags[..]].concat(), program)
            .expect(0, &[]);
        self.assert_unchanged();
        // Without its fixture, the next update must reach the server too.
        std::fs::remove_file(self.folder.path("updated.json")).unwrap();
        recorded
    }
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn dumps_that_drop_and_create_databases_and_roles_load_into_the_scratch() {
    let upstream = Upstream::start();
    let dumps: [&[&str]; 3] = [
        &["pg_dump", "--clean", "--create"],
        &[
            "pg_dump",
            "--clean",
            "--if-exists",
            "--create",
            "--format=custom",
        ],
        &["pg_dumpall", "--clean"],
    ];
    for dump in dumps {
        upstream.dump(dump);
        upstream
            .folder
            .write("seed.sql", "insert into public.orders values (7)");
        let flags: &[&str] = match dump.contains(&"--format=custom") {
            // An archive drops nothing by itself, so this one would meet the copy's table.
            true => &[
                "--init",
                "empty.sql",
                "--init",
                "dump",
                "--init",
                "seed.sql",
            ],
            false => &["--init", "dump", "--init", "seed.sql"],
        };
        upstream.folder.write("empty.sql", "drop table orders");
        upstream.check(flags, "q ysql_db 'table orders'", "41\n7");
    }
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_set_up_changes_nothing_that_the_upstream_had() {
    let upstream = Upstream::start();
    upstream.folder.write(
        "init.sql",
        r#"alter database shop set timezone = 'Asia/Tokyo'; comment on database shop is 'mine';
           alter role postgres set app.mode = 'test';
           alter database shop_test rename to gone; drop database gone;
           alter database production owner to clerk; revoke all on database shop from public, auditor;
           drop role clerk; create role clerk login; alter role clerk superuser; alter user auditor rename to gone;
           grant auditor to clerk; alter role postgres password 'other'; comment on role clerk is 'x';
           drop owned by auditor; reassign owned by clerk to postgres; drop role U&"cl\0065rk";
           drop tablespace old; create tablespace old location '/nowhere'; grant create on tablespace old to clerk;
           grant set on parameter log_statement to clerk;
           alter system set work_mem = '1MB'; update pg_database set datconnlimit = 3;
           create role fresh; grant clerk to fresh; alter role fresh rename to fresher;
           do $$ begin if true then drop role if exists auditor; end if; create role nested; end $$;
           do 'begin execute ''drop role clerk''; end';
           do $$ declare r text; begin
               foreach r in array array['computed', 'auditor'] loop
                   execute format('drop role if exists %I', r);
               end loop;
               execute format('create role %I', 'computed');
               execute 'alter database ' || 'shop' || ' connection limit 1';
           end $$;
           select 'drop database shop_test' where false \gexec"#,
    );
    let program = "q ysql_db 'show timezone' 'show app.mode' 'set role computed'";
    let ran = upstream.check(&["--init", "init.sql"], program, "Asia/Tokyo\ntest");
    ran.expect(
        0,
        &["left out of the set-up: a statement would drop the role \"clerk\""],
    );

    let migrate =
        "psql -Xq -d postgres -c 'drop database shop' -c 'drop role clerk' -c 'create role made'";
    upstream.check(&["--migrate", migrate], "q ysql_db 'table orders'", "41");
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_fault_late_in_a_set_up_shows_before_any_of_it_runs() {
    let upstream = Upstream::start();
    upstream.folder.write("one.sql", "drop table orders;");
    upstream
        .folder
        .write("two.sql", "select 1;\n\\i missing.sql");
    let record = [
        "record",
        "f.json",
        "--upstream",
        &upstream.url,
        "--in-place",
        "--init",
        "one.sql",
        "--init",
        "two.sql",
    ];
    upstream
        .folder
        .shell(&record, "")
        .expect(2, &["two.sql, line 2", "missing.sql"]);
    upstream.assert_unchanged();
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_program_gets_a_scratch_database_under_any_name() {
    let upstream = Upstream::start();
    let exists = "select count(*) from pg_database where datname = 'shop_test'";
    let program = format!(
        r#"q postgres "{exists}" "select pg_terminate_backend(pid) from pg_stat_activity where datname = 'shop_test'"
           q postgres 'drop database if exists shop_test' "{exists}" 'create database shop_test' "{exists}"
           q shop_test 'create table orders as select 1' 'table shop_test.public.orders' 'select current_database()'
           q shop_test "select count(*) from information_schema.tables where table_catalog = 'shop_test' and table_name = 'orders'"
           q postgres 'create database clone template shop_test' 'alter database clone rename to "Shop 2"'
           q postgres "select datname from pg_database where datname ilike 'shop%' and datname <> 'shop' order by lower(datname)"
           q 'Shop 2' 'table orders'"#
    );
    upstream.check(
        &[],
        &program,
        "1\n0\n1\n1\nshop_test\n1\nShop 2\nshop_test\n1",
    );

    let program = "q shop 'update orders set id = 0 returning id' 'alter database shop set work_mem = 999'
                   q ysql_db 'table orders' 'alter database shop rename to old' 'drop database old'";
    upstream.check(&[], program, "0\n41");

    let program = "q postgres 'create database shop' 2>&1 | grep -o 'database.*exists'";
    upstream.check(&[], program, "database \"shop\" already exists");
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_tablespace_that_a_program_creates_goes_with_the_recording() {
    let upstream = Upstream::start();
    let create = format!(
        "create tablespace new location '{}/new'",
        upstream.server.folder.display()
    );
    upstream.check(
        &[],
        &format!("q ysql_db \"{create}\" 'create table t () tablespace new'"),
        "",
    );
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn dumps_load_on_another_server_with_the_settings_of_their_database() {
    let upstream = Upstream::start();
    ask(
        &upstream.url,
        "alter database shop set app.mode = 'dumped'; alter role clerk in database shop set work_mem = 999",
    );
    let dumps: [&[&str]; 2] = [
        &["pg_dump", "--format=custom"],
        &["pg_dumpall", "--clean", "--no-tablespaces"],
    ];
    for dump in dumps {
        upstream.dump(dump);
        let ran = upstream.folder.shell(
            &["record", "f.json", "--init", "dump"],
            "q ysql_db 'table orders' 'show app.mode'",
        );
        assert_eq!(ran.expect(0, &[]).out, "41\ndumped\n");
    }
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_program_may_drop_and_create_the_database_of_its_url() {
    let program = "q postgres 'drop database if exists ysql_db' 'create database ysql_db'
                   q ysql_db \"select to_regclass('orders') is null\" 'create role mine' 'drop role mine'";
    Upstream::start().check(&[], program, "t");
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_program_that_would_change_a_role_of_the_upstream_is_not_recorded_or_verified() {
    let upstream = Upstream::start();
    let folder = &upstream.folder;
    for sql in [
        "drop role if exists auditor",
        "select 1; alter user clerk rename to other",
        "do $$ begin drop role auditor; exception when others then null; end $$",
        "do $$ begin execute format('drop user %I', 'clerk'); end $$",
        "alter system set work_mem = 999",
        "drop tablespace old",
    ] {
        let ran = folder.psql(&["record", "f.json", "--upstream", &upstream.url], &[sql]);
        ran.expect(2, &["statement would"]);
        assert!(!folder.path("f.json").exists());
        upstream.assert_unchanged();
    }
    let on_throwaway = folder.psql(
        &["record", "f.json"],
        &["drop role if exists auditor", "create role auditor"],
    );
    on_throwaway.expect(0, &[]);
    let verified = folder.ysql(&["verify", "f.json", "--upstream", &upstream.url]);
    verified.expect(2, &["would drop the role \"auditor\""]);
    upstream.assert_unchanged();
}
