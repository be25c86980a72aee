from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from uuid import UUID

import psycopg
from django.core.management.base import BaseCommand
from django.db import IntegrityError, connection, transaction
from django.db.models import Count, F, Sum

from library.models import Author, Book


def crud() -> None:
    zoe = Author.objects.create(name="Zoë O'Neil")
    book = Book.objects.create(
        author=zoe,
        title="100% back\\slash",
        price=Decimal("19.90"),
        rating=4.25,
        published=date(1990, 5, 17),
        acquired=datetime(2024, 2, 29, 12, 0, 0, 120, UTC),
        loan_period=timedelta(days=14),
        code=UUID(int=7),
        cover=b"\x00\xff",
        tags=["sql", "a,b"],
        details={"city": "Cork", "prints": [1, None]},
    )
    print(Book.objects.values().get(pk=book.pk))
    authors = Author.objects.bulk_create(
        Author(name=f"author {n}") for n in range(2, 13)
    )
    Book.objects.bulk_create(
        Book(author=author, title=f"book {author.pk}", price=author.pk)
        for author in authors
    )
    for key in range(2, 11):
        found = Book.objects.select_related("author").get(pk=key)
        print(found.title, found.author.name)

    book.lendable = False
    book.save()
    print("updated", Book.objects.filter(price__lt=5).update(price=F("price") * 2))
    print("deleted", Author.objects.get(name="author 12").delete())
    print(Book.objects.filter(details__city="Cork", tags__contains=["sql"]).count())
    for author in Author.objects.prefetch_related("books").order_by("pk")[:2]:
        print(author.name, [(own.price, own.lendable) for own in author.books.all()])


def transactions() -> None:
    with transaction.atomic():
        print("created", Author.objects.get_or_create(name="outer")[1])
        try:
            with transaction.atomic():
                author = Author.objects.create(name="undone")
                Book.objects.create(author=author, title="owed", price=-1)
        except IntegrityError as error:
            cause = error.__cause__
            assert isinstance(cause, psycopg.Error)
            print("refused", cause.sqlstate, cause.diag.constraint_name)
        with transaction.atomic():
            Author.objects.create(name="inner")
    print(list(Author.objects.filter(pk__gt=12).order_by("pk").values_list()))


def server_side_cursors() -> None:
    books = Book.objects.order_by("pk")
    # Outside a transaction the cursor is declared WITH HOLD.
    print([book.title for book in books.iterator(chunk_size=4)])
    with transaction.atomic():
        print([str(book.price) for book in books.iterator(chunk_size=4)])


def acquire(task: int) -> object:
    try:
        author = Author.objects.get(pk=task)
        with transaction.atomic():
            Book.objects.create(pk=1000 + task, author=author, title=f"new {task}")
            with transaction.atomic():
                book = Book.objects.select_for_update().get(pk=1000 + task)
                book.price += task
                book.save(update_fields=["price"])
        return author.name, author.books.aggregate(Sum("price"))
    finally:
        connection.close()


class Command(BaseCommand):
    help = "Exercises the ORM and prints what it finds."

    def handle(self, *args: object, **options: object) -> None:
        crud()
        transactions()
        server_side_cursors()
        connection.close()
        with ThreadPoolExecutor(10) as threads:
            for result in threads.map(acquire, range(1, 11)):
                print(result)
        print(Book.objects.aggregate(Count("pk"), Sum("price")))
