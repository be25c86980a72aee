"""A blog on the SQLAlchemy ORM. The argument names the driver: psycopg2 or pg8000."""

import enum
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import partial
from typing import Any
from uuid import UUID

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY, JSONB, insert
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import (
    DeclarativeBase,
    Mapped,
    Session,
    mapped_column,
    relationship,
    selectinload,
)


class Role(enum.Enum):
    writer = 1
    editor = 2


class Base(DeclarativeBase):
    pass


class Author(Base):
    __tablename__ = "authors"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(sa.String(50), unique=True)
    role: Mapped[Role] = mapped_column(default=Role.writer, index=True)
    active: Mapped[bool] = mapped_column(default=True, index=True)
    born: Mapped[date | None] = mapped_column(index=True)
    joined: Mapped[datetime | None] = mapped_column(sa.DateTime(timezone=True))
    fee: Mapped[Decimal | None] = mapped_column(sa.Numeric(8, 2))
    rating: Mapped[float | None]
    badge: Mapped[UUID | None]
    avatar: Mapped[bytes | None]
    topics: Mapped[list[str] | None] = mapped_column(ARRAY(sa.Text))
    profile: Mapped[dict[str, Any] | None] = mapped_column(JSONB)
    posts: Mapped[list["Post"]] = relationship(
        cascade="all, delete-orphan", order_by="Post.id"
    )


class Post(Base):
    __tablename__ = "posts"

    id: Mapped[int] = mapped_column(primary_key=True)
    author_id: Mapped[int] = mapped_column(sa.ForeignKey("authors.id"), index=True)
    title: Mapped[str] = mapped_column(index=True)


def crud(session: Session) -> None:
    zoe = Author(
        name="Zoë O'Neil",
        role=Role.editor,
        born=date(1990, 5, 17),
        joined=datetime(2024, 2, 29, 12, 0, 0, 120, UTC),
        fee=Decimal("19.90"),
        rating=4.25,
        badge=UUID(int=7),
        avatar=b"\x00\xff",
        topics=["sql", "a,b"],
        profile={"city": "Cork", "links": [1, None]},
        posts=[Post(title="100% SQL"), Post(title="back\\slash")],
    )
    session.add(zoe)
    session.add_all(
        Author(name=f"author {n}", posts=[Post(title=f"post {n}")])
        for n in range(2, 13)
    )
    session.commit()
    assert zoe.joined is not None
    print(zoe.id, zoe.name, zoe.role, zoe.active, zoe.born, zoe.joined.astimezone(UTC))
    print(zoe.fee, zoe.rating, zoe.badge, zoe.avatar, zoe.topics, zoe.profile)
    for key in range(2, 11):
        print(session.get_one(Author, key).name)

    zoe.fee = Decimal("25.00")
    session.delete(session.get_one(Author, 12))
    upsert = insert(Post).values(id=1, author_id=zoe.id, title="rewritten")
    session.execute(
        upsert.on_conflict_do_update(
            index_elements=[Post.id], set_={"title": upsert.excluded.title}
        )
    )
    session.commit()
    in_cork = sa.select(Author).where(Author.profile["city"].astext == "Cork")
    for author in session.scalars(in_cork.options(selectinload(Author.posts))):
        print(author.name, author.fee, [post.title for post in author.posts])


def violation(error: IntegrityError) -> tuple[str, str]:
    """The SQLSTATE and the constraint, which each driver reports in its own way."""
    cause: Any = error.orig
    if hasattr(cause, "diag"):
        return cause.pgcode, cause.diag.constraint_name
    return cause.args[0]["C"], cause.args[0]["n"]


def transactions(session: Session) -> None:
    with session.begin():
        session.add(Author(id=20, name="outer"))
        try:
            with session.begin_nested():
                session.add(Author(id=21, name="undone"))
                session.flush()
                session.add(Author(id=22, name="outer"))
        except IntegrityError as error:
            print("refused", *violation(error))
        with session.begin_nested():
            session.add(Author(id=23, name="inner"))
    print(
        session.scalars(
            sa.select(Author.name).where(Author.id >= 20).order_by(Author.id)
        ).all()
    )


def server_side_cursor(session: Session) -> None:
    titles = sa.select(Post.title).order_by(Post.id).execution_options(yield_per=5)
    for batch in session.scalars(titles).partitions():
        print(batch)


def large_object(engine: sa.Engine) -> None:
    with engine.begin() as conn:
        driver: Any = conn.connection.driver_connection
        blob = driver.lobject(0, "rwb")
        print("large object", blob.write(b"\x00draft\xff" * 100))
        blob.seek(7)
        print(blob.read(14))
        blob.unlink()


def publish(engine: sa.Engine, task: int) -> object:
    with Session(engine) as session:
        name = session.get_one(Author, task).name
    with Session(engine) as session, session.begin():
        session.add(Post(id=1000 + task, author_id=task, title=f"by {name}"))
        own = sa.select(Post.title).where(Post.author_id == task).order_by(Post.id)
        return session.scalars(own).all()


def main(driver: str) -> None:
    url = sa.make_url(os.environ["DATABASE_URL"]).set(drivername=f"postgresql+{driver}")
    engine = sa.create_engine(url, pool_size=4, max_overflow=0)
    Base.metadata.create_all(engine)
    print([index["name"] for index in sa.inspect(engine).get_indexes("authors")])
    for work in (crud, transactions, server_side_cursor):
        with Session(engine) as session:
            work(session)
    if driver == "psycopg2":  # pg8000 has no interface for large objects.
        large_object(engine)
    with ThreadPoolExecutor(10) as threads:
        for result in threads.map(partial(publish, engine), range(1, 11)):
            print(result)
    with Session(engine) as session:
        print("posts", session.scalar(sa.select(sa.func.count(Post.id))))
    engine.dispose()


if __name__ == "__main__":
    main(sys.argv[1])
