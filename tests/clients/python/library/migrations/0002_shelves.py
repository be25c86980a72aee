# ruff: noqa: RUF012
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("library", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="book",
            name="shelf",
            field=models.CharField(default="new", max_length=10),
        ),
        migrations.AddIndex(
            model_name="book",
            index=models.Index(fields=["shelf", "-published"], name="book_by_shelf"),
        ),
        migrations.AddConstraint(
            model_name="book",
            constraint=models.CheckConstraint(
                condition=models.Q(("price__gte", 0)), name="price_not_negative"
            ),
        ),
    ]
