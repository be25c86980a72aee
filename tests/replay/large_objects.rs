//! Large objects, live, recording and replaying.

use std::io::SeekFrom;

use ysql::{ErrorKind, LargeObject};

use super::*;

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_object_is_read_and_written_like_a_file() {
    three_ways("", async |h| {
        let tx = h.begin().await.unwrap();
        let oid = LargeObject::create(&tx).await.unwrap();
        let mut object = LargeObject::open(&tx, oid).await.unwrap();
        object.write(b"hello, world").await.unwrap();
        assert_eq!(object.seek(SeekFrom::End(-5)).await.unwrap(), 7);
        assert_eq!(object.read(3).await.unwrap(), b"wor");
        assert_eq!(object.seek(SeekFrom::Current(-1)).await.unwrap(), 9);
        assert_eq!(object.read(100).await.unwrap(), b"rld");
        let far = 5 << 30;
        assert_eq!(object.seek(SeekFrom::Start(far)).await.unwrap(), far);
        assert_error(
            object.truncate(u64::MAX).await,
            ErrorKind::Params,
            &["4 TB"],
        );
        object.truncate(5).await.unwrap();
        object.truncate(6).await.unwrap();
        object.close().await.unwrap();
        tx.commit().await.unwrap();

        let tx = h.begin().await.unwrap();
        let mut object = LargeObject::open_read_only(&tx, oid).await.unwrap();
        assert_eq!(object.read_to_end().await.unwrap(), b"hello\0");
        let result = object.write(b"x").await;
        assert_error(result, ErrorKind::Database, &["not opened for writing"]);
        tx.rollback().await.unwrap();

        LargeObject::unlink(h, oid).await.unwrap();
        let result = LargeObject::unlink(h, oid).await;
        assert_error(result, ErrorKind::Database, &["does not exist"]);
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_object_of_several_pieces_comes_back_whole() {
    let bytes: Vec<u8> = (0..(1 << 20) + 1000).map(|n| (n % 251) as u8).collect();
    three_ways("", async |h| {
        let tx = h.begin().await.unwrap();
        assert_eq!(LargeObject::create_as(&tx, 4242).await.unwrap(), 4242);
        let mut object = LargeObject::open(&tx, 4242).await.unwrap();
        object.write(&bytes).await.unwrap();
        object.seek(SeekFrom::Start(0)).await.unwrap();
        assert!(object.read_to_end().await.unwrap() == bytes);
        tx.commit().await.unwrap();
    })
    .await;
}

#[tokio::test]
async fn an_object_opens_only_in_a_transaction() {
    let db = steps(json!([]));
    let result = LargeObject::open(&db, 1).await;
    assert_error(result, ErrorKind::Usage, &["`begin()`"]);
    db.finish().await.unwrap();
}
