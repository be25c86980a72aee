//! Differences that `verify` takes as no drift, each beside the change that is drift.

use super::*;

#[test]
#[ignore = "needs PostgreSQL"]
fn sequences_that_earlier_tests_moved_are_no_drift() {
    let folder = Folder::new();
    let schema = "create table a (id serial primary key, n int default 5);
        create table b (id int generated always as identity, a int references a)";
    folder.write("schema.sql", schema);
    let statements = [
        "set ysql.test = 'one'",
        "begin",
        "insert into a select from generate_series(1, 3)",
        "insert into b (a) values (1)",
        "commit",
        "set ysql.test = 'two'",
        "begin",
        "insert into a default values",
        "insert into b (a) select max(id) from a returning json_build_object('at', now(), 'a', a)",
        "select b.id, n from b, a where a.id = 4 and b.a = 4",
        "rollback",
    ];
    folder
        .psql(&["record", "data", "--init", "schema.sql"], &statements)
        .expect(0, &[]);
    let verify = || folder.ysql(&["verify", "data", "--init", "schema.sql"]);
    verify().expect(0, &["no drift"]);
    folder.write("schema.sql", schema.replace("default 5", "default 1"));
    verify().expect(1, &["- row [2, 5]", "+ row [2, 1]"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn rows_may_move_only_where_no_order_is_defined() {
    let schema = |rows: &str, order: &str| {
        format!(
            "create table t (name text, rank int, at timestamptz default clock_timestamp());
             insert into t values {rows};
             create view plain as select name from t;
             create view inner_view as select name from t {order};
             create view outer_view as table inner_view"
        )
    };
    let (rows, moved) = (
        "('x', 1), ('y', 1), ('z', 2)",
        "('z', 2), ('y', 1), ('x', 1)",
    );
    let reranked = "('x', 1), ('y', 3), ('z', 2)";
    let (up, down) = ("order by name", "order by name desc");
    let folder = Folder::new();
    for (sql, new, code) in [
        ("select name, rank from t", schema(moved, up), 0),
        ("table plain", schema(moved, up), 0),
        (
            "select name, rank from t order by 2 desc",
            schema(moved, up),
            0,
        ),
        (
            "select name from t order by t.rank + 1 limit 5",
            schema(moved, up),
            0,
        ),
        (
            "select name from t order by t.rank + 1 limit 5",
            schema(reranked, up),
            1,
        ),
        (
            "select * from (select name from t order by rank) s",
            schema(reranked, up),
            1,
        ),
        (
            "select name, rank from t",
            schema("('z', 1), ('y', 1), ('x', 2)", up),
            1,
        ),
        ("select * from outer_view", schema(rows, down), 1),
        ("select * from outer_view", schema(moved, ""), 1),
    ] {
        folder.write("schema.sql", schema(rows, up));
        folder.write("new.sql", new);
        let record = ["record", "f.json", "--init", "schema.sql"];
        folder
            .psql(&record, &["begin", sql, "select 2", "commit"])
            .expect(0, &[]);
        let ran = folder.ysql(&["verify", "f.json", "--init", "new.sql"]);
        assert_eq!(ran.code, Some(code), "{sql}\n{}", ran.err);
    }
}
