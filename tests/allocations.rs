//! Scanning and binding allocate for each result or statement, and not for each row or value.
//! A binary of its own, because counting replaces the allocator.

mod support;

use allocation_counter::measure;
use ysql::{FromRow, LiveHandle, Params};

#[derive(Debug, ysql::Enum)]
enum Mood {
    Calm,
}

#[derive(FromRow, Params)]
struct Owner {
    id: i32,
}

#[derive(FromRow, Params)]
struct Item {
    exact: i32,
    wider: i64,
    mood: Mood,
    #[ysql(try_from = "i64")]
    count: u64,
    #[ysql(flatten, prefix = "owner_")]
    owner: Option<Owner>,
}

#[test]
#[ignore = "needs PostgreSQL"]
fn allocations_do_not_grow_with_rows_or_parameters() {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap();
    let h = runtime
        .block_on(LiveHandle::connect(support::server_url()))
        .unwrap();
    let table =
        "create temp table t (exact int4, wider int4, mood text, count int2, owner_id int8)";
    runtime.block_on(ysql::exec(&h, table, &())).unwrap();
    let allocations = |length: i32| {
        let select =
            "select n exact, n wider, 'Calm' mood, n count, nullif(n % 2, 0)::int8 owner_id
                      from generate_series(1, $1::int) n";
        let rows = runtime
            .block_on(ysql::query(&h, select, &(length,)))
            .unwrap();
        let mut items = Vec::new();
        let scanning = measure(|| items = rows.scan_into::<Item>().unwrap());
        let sql = "insert into t ($$exact, $$wider, $$mood, $$count, $$owner_id) values ($...)";
        let insert = || {
            assert_eq!(
                runtime.block_on(ysql::exec(&h, sql, &items)).unwrap(),
                rows.len() as u64
            )
        };
        insert();
        (scanning.count_total, measure(insert).count_total)
    };
    let (few, many) = (allocations(10), allocations(2_000));
    assert_eq!(few.0, many.0, "scanning");
    // The driver's buffers double a few more times for 10,000 values.
    assert!(many.1 < few.1 + 40, "binding: {few:?}, then {many:?}");
}
