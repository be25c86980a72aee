from django.contrib.postgres.fields import ArrayField
from django.db import models


class Author(models.Model):
    name = models.CharField(max_length=50, unique=True)


class Book(models.Model):
    author = models.ForeignKey(Author, models.CASCADE, related_name="books")
    title = models.TextField(db_index=True)
    price = models.DecimalField(max_digits=8, decimal_places=2, default=0)
    rating = models.FloatField(null=True)
    lendable = models.BooleanField(default=True)
    published = models.DateField(null=True)
    acquired = models.DateTimeField(null=True)
    loan_period = models.DurationField(null=True)
    code = models.UUIDField(null=True)
    cover = models.BinaryField(null=True)
    tags = ArrayField(models.TextField(), default=list)
    details = models.JSONField(default=dict)
    shelf = models.CharField(max_length=10, default="new")

    class Meta:
        constraints = (
            models.CheckConstraint(
                condition=models.Q(price__gte=0), name="price_not_negative"
            ),
        )
        indexes = (models.Index(fields=["shelf", "-published"], name="book_by_shelf"),)
