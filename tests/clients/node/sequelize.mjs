// Sequelize: models, sync, associations and managed transactions.
import pg from "pg";
import {
  DataTypes,
  Op,
  QueryTypes,
  Sequelize,
  ForeignKeyConstraintError,
  UniqueConstraintError,
} from "sequelize";
import { failure, show, upTo, url } from "./common.mjs";

const db = new Sequelize(url, { logging: false, pool: { max: 4 }, define: { timestamps: false } });

const Author = db.define(
  "author",
  {
    name: { type: DataTypes.TEXT, allowNull: false, unique: true },
    mood: DataTypes.ENUM("calm", "busy"),
    active: { type: DataTypes.BOOLEAN, defaultValue: true },
    balance: DataTypes.DECIMAL(10, 2),
    rating: DataTypes.DOUBLE,
    token: DataTypes.UUID,
    profile: DataTypes.JSONB,
    avatar: DataTypes.BLOB,
    tags: DataTypes.ARRAY(DataTypes.TEXT),
    ages: DataTypes.RANGE(DataTypes.INTEGER),
    born: DataTypes.DATEONLY,
    joined: DataTypes.DATE,
  },
  { indexes: [{ fields: ["joined"] }, { fields: ["profile"], using: "gin" }] },
);
const Book = db.define(
  "book",
  {
    id: { type: DataTypes.BIGINT, primaryKey: true },
    title: { type: DataTypes.STRING, allowNull: false },
  },
  { indexes: [{ fields: ["authorId"] }] },
);
Author.hasMany(Book);
Book.belongsTo(Author);

/** @param {{ parent: Error }} error */
function showRefusal({ parent }) {
  if (!(parent instanceof pg.DatabaseError)) throw parent;
  show("refused", [parent.code, parent.constraint]);
}

async function crud() {
  const ada = await Author.create({
    name: "Ada O'Neil ✓",
    mood: "calm",
    balance: "1234.50",
    rating: 4.25,
    token: "6f1c2a9e-3b5d-4c7f-8a10-92d4e6f8b0c1",
    profile: { city: "London", languages: ["en", "fr"] },
    avatar: Buffer.from([0, 1, 254, 255]),
    tags: ["a,b", 'c"d'],
    ages: [8, 99],
    born: "1815-12-10",
    joined: new Date("2020-02-29T12:34:56.789Z"),
  });
  show("created", ada);
  await Author.bulkCreate([{ name: "Grace" }, { name: "Alan" }]);
  await ada.update({ mood: "busy" });
  await ada.increment("balance", { by: 10 });
  show("deleted", await Author.destroy({ where: { name: "Alan" } }));
  show("upserted", await Author.upsert({ name: "Grace", rating: 5 }));
  // This one defines a function whose body has a random dollar-quote tag.
  show("found or created", await Author.findOrCreate({ where: { name: "Edsger" } }));
  show("by JSON", await Author.findAll({ where: { "profile.city": "London" } }));
  for (const id of upTo(10)) {
    show("book", await Book.create({ id, authorId: 1 + (id % 2), title: `Book ${id}` }));
  }
  showRefusal(await failure(UniqueConstraintError, Author.create({ name: "Grace" })));
}

async function nestedTransactions() {
  await db.transaction(async (outer) => {
    await Book.create({ id: 20, authorId: 1, title: "Outer" }, { transaction: outer });
    const orphan = db.transaction({ transaction: outer }, async (transaction) => {
      await Book.create({ id: 21, authorId: 1, title: "Undone" }, { transaction });
      await Book.create({ id: 22, authorId: 99, title: "Orphan" }, { transaction });
    });
    showRefusal(await failure(ForeignKeyConstraintError, orphan));
    await db.transaction({ transaction: outer }, (transaction) =>
      Book.create({ id: 23, title: "Inner" }, { transaction }),
    );
  });
  show("kept", await Book.findAll({ where: { id: { [Op.gte]: 20 } }, order: ["id"] }));
}

async function concurrentTasks() {
  const tasks = upTo(12).map(async (task) => {
    const read = await Book.findByPk(1 + (task % 10));
    const written = await db.transaction(async (transaction) => {
      await Book.create({ id: 100 + task, authorId: 2, title: `Task ${task}` }, { transaction });
      return Book.findByPk(100 + task, { transaction, lock: true });
    });
    return { read, written };
  });
  for (const result of await Promise.all(tasks)) show("task", result);
  const include = { model: Author, attributes: ["name", "mood"] };
  show("page", await Book.findAndCountAll({ include, order: ["id"], limit: 3, offset: 2 }));
}

async function cursor() {
  await db.transaction(async (transaction) => {
    await db.query("declare shelf cursor for select title from books order by id", { transaction });
    for (;;) {
      const rows = await db.query("fetch 10 from shelf", { transaction, type: QueryTypes.SELECT });
      if (rows.length === 0) break;
      show("fetched", rows);
    }
  });
}

await db.authenticate();
await db.sync();
show("books table", await db.getQueryInterface().describeTable("books"));
await crud();
await nestedTransactions();
await concurrentTasks();
await cursor();
await db.close();
