use super::*;

/// The files that run, among empty ones with these names. Spaces separate the names.
fn list(names: &str) -> Result<String> {
    files(
        &folder(&Vec::from_iter(names.split(' ').map(|name| (name, "")))),
        "",
    )
}

#[test]
fn each_layout_runs_in_version_order_and_only_up() {
    for (run, skipped) in [
        (
            "001_a.sql 9_b.up.sql 10_c.sql",
            "9_b.down.sql README.md schema.sql ._1_a.sql embed.go",
        ),
        (
            "1_scale_up.sql 2_scale_down.sql 3_a_up.sql",
            "3_a_down.sql 1_test.go old/0_a.sql",
        ),
        (
            "20240101000000_a/up.sql 2024-02-01-000000-0000_b/up.sql 20240301000000_c/up.sql",
            "20240101000000_a/down.sql 20240101000000_a/metadata.toml .keep",
        ),
        (
            "0_init/migration.sql 2025_a/migration.sql 2025_b/migration.sql",
            "migration_lock.toml",
        ),
        ("V1__a.sql U2__b.sql V10__c.sql", "mod.rs"),
        (
            "V1__a.sql z/V1_1__b.sql V1.9__c.sql a/b/V1.10__d.sql V2.sql z/R__a_b.sql R__aa.sql",
            "U1.1__b.sql V2.sql.conf",
        ),
        (
            "B5__all.sql V6__c.sql",
            "B2__old.sql V1__a.sql V5__b.sql U3__c.sql",
        ),
        (
            "beforeMigrate.sql V1__a.sql R__b.sql afterMigrate__grants.sql",
            "afterMigrateError.sql",
        ),
        ("2-add_users.sql 10-b.sql", "notes.txt"),
        (
            "2024_01_31_a.sql 2024_02_01_b.sql",
            "2024_01_31_a.rollback.sql",
        ),
        ("001.do.a.sql 002.do.b.sql", "001.undo.a.sql"),
        ("1.sql a_schema.sql b.sql.gz seed.sql", "sub/c.sql"),
        ("up.sql", "down.sql"),
    ] {
        assert_eq!(list(&format!("{skipped} {run}")).unwrap(), run);
    }
}

#[test]
fn a_folder_with_no_clear_order_or_with_code_is_refused() {
    for (names, fix) in [
        ("README.md", "there are none"),
        ("1_a.sql 01_b.sql", "have one version"),
        ("V1__a.sql sub/V1.0__b.sql", "have one version"),
        ("1_a.sql add_users.sql", "add_users.sql has no version"),
        ("V1__a.sql V2_b.sql", "V2_b.sql has no version"),
        ("1_a.sql 2_b/up.sql", "use one layout"),
        ("seed.sql migrations/1_a.sql", "name that folder"),
        ("1_a.sql 2_b.go", "2_b.go is a program"),
        ("V1__a.sql sub/V2__b.java", "--migrate"),
        ("1_a/up.sql 2_b/mod.rs", "--migrate"),
        ("schema.sql users.sh", "--migrate"),
        ("ae1027a6acf_a.py", "--migrate"),
    ] {
        assert_says(
            &list(names).unwrap_err(),
            &["cannot use the migrations in", fix],
        );
    }
}

#[test]
fn a_file_with_markers_loses_its_down_half_and_keeps_its_lines() {
    for sql in [
        "-- +goose Up\n-- +goose StatementBegin\na\n-- +goose StatementEnd\nb\n-- +goose down\nit's;",
        "-- +goose NO TRANSACTION\n-- +goose Up\na;\n\nb;\n-- +goose Down\n-- +goose ENVSUB ON\nc;",
        "-- migrate:up transaction:false\n\na;\n\nb;\n-- migrate:down\nc;",
        "-- +migrate Up\n\na; -- +migrate Down\n\nb;\n-- +migrate Down\nc;",
        "-- +migrate Down\n-- +migrate Up notransaction\na;\n\nb",
        "\n\na;\n\nb;\n---- create above / drop below ----\nc;",
        "\n\na--> statement-breakpoint\n\nb",
    ] {
        let script = read_one(&folder(&[("one.sql", sql)]), "one.sql").unwrap();
        assert_eq!(shown(&script), ["a", "b"], "{sql}");
        assert!(lines(&script) == [3, 5] && script.is_migration, "{sql}");
    }
    assert_eq!(steps("select '\n-- migrate:down\n'; b").len(), 2);
}

#[test]
fn sql_migrate_and_drizzle_may_repeat_a_number() {
    let up = "-- +migrate Up";
    let sql_migrate = folder(&[("10_a.sql", up), ("2_b.sql", up), ("2_a.sql", up)]);
    assert_eq!(files(&sql_migrate, "").unwrap(), "2_a.sql 2_b.sql 10_a.sql");
    let journal = r#"{"entries": [{"idx": 0, "tag": "0000_b"}, {"idx": 1, "tag": "0000_a"}]}"#;
    let drizzle = folder(&[
        ("0000_a.sql", ""),
        ("0000_b.sql", ""),
        ("meta/_journal.json", journal),
    ]);
    assert_eq!(files(&drizzle, "").unwrap(), "0000_b.sql 0000_a.sql");
}

#[test]
fn each_migration_is_a_script_with_its_callbacks() {
    let folder = folder(&[
        ("V1__a.sql", "a"),
        ("V2__b.sql", "b"),
        ("beforeEachMigrate.sql", "set role owner"),
        ("schema.sql", "c"),
    ]);
    let scripts = read_path(folder.path(), Path::new("")).unwrap();
    assert!(scripts.len() == 2 && scripts.iter().all(|it| it.is_migration));
    assert!(shown(&scripts[0])[0].ends_with("schema.sql has no version, so it is not run"));
    assert_eq!(shown(&scripts[1]), ["set role owner", "b"]);
}

#[test]
fn a_link_to_a_folder_above_is_not_followed() {
    let folder = folder(&[("sub/V1__a.sql", "")]);
    std::os::unix::fs::symlink(&folder, folder.path().join("sub/loop")).unwrap();
    assert_eq!(files(&folder, "").unwrap(), "sub/V1__a.sql");
}
