//! SeaORM: a schema made from entities, an active enum, relations, pagination and a stream.

use futures_util::{TryStreamExt, future};
use sea_orm::entity::prelude::*;
use sea_orm::{
    ConnectOptions, Database, IntoActiveModel, QueryOrder, QuerySelect, Schema, Set,
    TransactionTrait,
};
use serde_json::json;

use crate::{POOL_SIZE, Result, TASKS};

mod user {
    use sea_orm::entity::prelude::*;

    #[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
    #[sea_orm(table_name = "users")]
    pub struct Model {
        #[sea_orm(primary_key)]
        pub id: i32,
        #[sea_orm(unique)]
        pub name: String,
        pub token: Option<Uuid>,
        #[sea_orm(indexed)]
        pub joined: Option<DateTimeUtc>,
        pub tags: Option<Vec<String>>,
        #[sea_orm(column_type = "JsonBinary", nullable)]
        pub settings: Option<Json>,
        pub avatar: Option<Vec<u8>>,
        pub score: Option<f64>,
    }

    #[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
    pub enum Relation {}

    impl ActiveModelBehavior for ActiveModel {}
}

mod account {
    use sea_orm::entity::prelude::*;

    #[derive(Clone, Debug, PartialEq, EnumIter, DeriveActiveEnum)]
    #[sea_orm(rs_type = "String", db_type = "Enum", enum_name = "plan")]
    pub enum Plan {
        #[sea_orm(string_value = "free")]
        Free,
        #[sea_orm(string_value = "paid")]
        Paid,
    }

    #[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
    #[sea_orm(table_name = "accounts")]
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: i32,
        #[sea_orm(indexed)]
        pub user_id: i32,
        pub plan: Plan,
        pub balance: i64,
    }

    #[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
    pub enum Relation {
        #[sea_orm(
            belongs_to = "super::user::Entity",
            from = "Column::UserId",
            to = "super::user::Column::Id"
        )]
        User,
    }

    impl Related<super::user::Entity> for Entity {
        fn to() -> RelationDef {
            Relation::User.def()
        }
    }

    impl ActiveModelBehavior for ActiveModel {}
}

pub async fn run(url: &str) -> Result {
    let mut options = ConnectOptions::new(url);
    options.max_connections(POOL_SIZE);
    let db = Database::connect(options).await?;
    create(&db, user::Entity).await?;
    create(&db, account::Entity).await?;
    let owner = crud(&db).await?;
    savepoints(&db).await?;
    let tasks = (1..=TASKS).map(|id| tokio::spawn(open_account(db.clone(), owner, id)));
    for account in future::try_join_all(tasks).await? {
        println!("account {:?}", account?);
    }
    pages_and_stream(&db).await?;
    Ok(db.close().await?)
}

async fn create(db: &DatabaseConnection, entity: impl EntityTrait) -> Result {
    let schema = Schema::new(db.get_database_backend());
    for statement in schema.create_enum_from_entity(entity) {
        db.execute(&statement).await?;
    }
    db.execute(&schema.create_table_from_entity(entity)).await?;
    for statement in schema.create_index_from_entity(entity) {
        db.execute(&statement).await?;
    }
    Ok(())
}

fn named(name: &str) -> user::ActiveModel {
    user::ActiveModel {
        name: Set(name.to_owned()),
        ..Default::default()
    }
}

async fn crud(db: &DatabaseConnection) -> Result<i32> {
    let user = user::ActiveModel {
        token: Set(Some(Uuid::from_u128(42))),
        joined: Set(Some("2024-02-29T12:30:45.678901Z".parse()?)),
        tags: Set(Some(vec!["a,b".into(), "c".into()])),
        settings: Set(Some(json!({"theme": "dark"}))),
        avatar: Set(Some(vec![0, 255])),
        score: Set(Some(0.1)),
        ..named("Zoë")
    }
    .insert(db)
    .await?;
    println!(
        "user {:?}",
        user::Entity::find_by_id(user.id).one(db).await?
    );

    let grace = named("Grace").insert(db).await?;
    let Err(DbErr::Query(RuntimeErr::SqlxError(error))) = named("Grace").insert(db).await else {
        return Err("expected a server error for a duplicate".into());
    };
    let error = error.as_database_error().ok_or("not a server error")?;
    println!("error {:?} {:?}", error.code(), error.constraint());

    let mut grace = grace.into_active_model();
    grace.score = Set(Some(2.5));
    let grace = grace.update(db).await?;
    println!("updated {grace:?}");
    println!("deleted {}", grace.delete(db).await?.rows_affected);
    Ok(user.id)
}

async fn savepoints(db: &DatabaseConnection) -> Result {
    let outer = db.begin().await?;
    named("outer").insert(&outer).await?;
    let kept = outer.begin().await?;
    named("kept").insert(&kept).await?;
    kept.commit().await?;
    let dropped = outer.begin().await?;
    named("dropped").insert(&dropped).await?;
    dropped.rollback().await?;
    outer.commit().await?;
    let users = user::Entity::find()
        .order_by_asc(user::Column::Id)
        .all(db)
        .await?;
    let names: Vec<String> = users.into_iter().map(|user| user.name).collect();
    println!("after savepoints {names:?}");
    Ok(())
}

async fn open_account(
    db: DatabaseConnection,
    owner: i32,
    id: i32,
) -> Result<Option<account::Model>> {
    account::ActiveModel {
        id: Set(id),
        user_id: Set(owner),
        plan: Set(account::Plan::Free),
        balance: Set(i64::from(id) * 100),
    }
    .insert(&db)
    .await?;
    if id % 2 == 0 {
        let transaction = db.begin().await?;
        let found = account::Entity::find_by_id(id)
            .lock_exclusive()
            .one(&transaction)
            .await?
            .ok_or("the account is gone")?;
        let balance = found.balance - 5;
        let mut account = found.into_active_model();
        account.plan = Set(account::Plan::Paid);
        account.balance = Set(balance);
        account.update(&transaction).await?;
        transaction.commit().await?;
    }
    Ok(account::Entity::find_by_id(id).one(&db).await?)
}

async fn pages_and_stream(db: &DatabaseConnection) -> Result {
    let accounts = account::Entity::find().order_by_asc(account::Column::Id);
    let mut pages = accounts.clone().paginate(db, 3);
    println!("pages {}", pages.num_pages().await?);
    while let Some(page) = pages.fetch_and_next().await? {
        let ids: Vec<i32> = page.iter().map(|account| account.id).collect();
        println!("page {ids:?}");
    }
    let mut paid = accounts
        .filter(account::Column::Plan.eq(account::Plan::Paid))
        .find_also_related(user::Entity)
        .stream(db)
        .await?;
    while let Some((account, user)) = paid.try_next().await? {
        println!("streamed {} {:?}", account.id, user.map(|user| user.name));
    }
    Ok(())
}
