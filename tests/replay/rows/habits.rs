//! What people bring along from other libraries: their placeholders, command tags and intervals as text.

use ysql::{Batch, ErrorKind, params, sql};

use crate::{assert_error, three_ways};

const SCHEMA: &str = "create table users as select generate_series(1, 3) id";

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_value_written_with_at_or_a_colon_is_refused_before_it_deletes_every_row() {
    three_ways(SCHEMA, async |h| {
        for filter in ["id = @id", "id=@id", "id in (@id)", "id = :id"] {
            let sql = format!("delete from users where {filter}");
            assert_error(
                h.exec(&sql, &params! { id: 2 }).await,
                ErrorKind::Params,
                &["write `$id`"],
            );
        }
        assert_eq!(h.exec("table users", &()).await.unwrap(), 3);
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_absolute_value_and_slices_keep_working() {
    three_ways(SCHEMA, async |h| {
        let sql =
            "select @id, (array[7, 8, 9])[:id], (array[7, 8, 9])[2:id] from users where id = $id";
        let row = ysql::query_one(h, sql, &params! { id: 2 }).await.unwrap();
        assert_eq!(
            row.scan_into::<(i32, Vec<i32>, Vec<i32>)>().unwrap(),
            (2, vec![7, 8], vec![8])
        );
        assert_eq!(
            h.exec("select from users where id = @id", &())
                .await
                .unwrap(),
            3
        );
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn each_result_has_its_command_tag() {
    three_ways(SCHEMA, async |h| {
        for (sql, tag) in [
            ("update users set id = id where id > 1", "UPDATE 2"),
            ("insert into users values (4) returning id", "INSERT 0 1"),
            ("create table notes ()", "CREATE TABLE"),
        ] {
            assert_eq!(h.query(sql, &()).await.unwrap().command_tag(), Some(tag));
        }
        let batch = Batch::from_iter([sql!("table users"), sql!("delete from users where id = 1")]);
        let results = batch.run(h).await.unwrap();
        let tags = Vec::from_iter(results.iter().map(ysql::Rows::command_tag));
        assert_eq!(tags, [Some("SELECT 4"), Some("DELETE 1")]);
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_advice_for_text_into_an_interval_works() {
    three_ways("", async |h| {
        let params = params! { d: "90 minutes" };
        let refused = h.query("select $d::interval = '1:30'", &params).await;
        assert_error(refused, ErrorKind::Params, &["`$d::text::interval`"]);
        let row = ysql::query_one(h, "select $d::text::interval = '1:30'", &params).await;
        assert!(row.unwrap().get::<bool>(0).unwrap());
    })
    .await;
}
