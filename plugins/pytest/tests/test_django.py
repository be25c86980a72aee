import pytest
from conftest import NO_SERVER

SETTINGS = """
    SECRET_KEY = "test"
    INSTALLED_APPS = ["django.contrib.auth", "django.contrib.contenttypes", "django.contrib.sessions", "shop"]
    # Nothing listens there, so a test that reached it would fail.
    DATABASES = {"default": {"ENGINE": "django.db.backends.postgresql", "NAME": "shop", "HOST": "/nowhere"}}
    DATABASES["archive"] = {**DATABASES["default"], "NAME": "archive"}
    DEFAULT_AUTO_FIELD = "django.db.models.AutoField"
    PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
    TEST_RUNNER = "pytest_ysql.django.Runner"
"""
MODELS = """
    from django.db import models

    class Item(models.Model):
        name = models.TextField()
        added = models.DateTimeField(auto_now_add=True)
"""
TESTS = """
    from functools import cache

    from django.contrib.auth.models import User
    from django.contrib.contenttypes.models import ContentType
    from django.core.cache import cache as shared
    from django.test import TestCase, TransactionTestCase
    from shop.models import Item

    @cache
    def count_users():
        return User.objects.count()

    class Stock:
        @staticmethod
        @cache
        def has_pens():
            return Item.objects.filter(name="pen").exists()

    class Items(TestCase):
        databases = {"default", "archive"}

        @classmethod
        def setUpTestData(cls):
            cls.user = User.objects.create_user("ada", password="right")
            cls.item = Item.objects.create(name="pen")

        def setUp(self):
            # With no help, only the first test to run would send these.
            self.assertEqual((count_users(), Stock.has_pens()), (1, True))
            self.assertEqual(shared.get_or_set("items", Item.objects.count), 1)

        def test_logs_in(self):
            self.assertTrue(self.client.login(username="ada", password="right"))

        def test_reads_what_the_class_made(self):
            self.assertEqual(Item.objects.get(name="pen").added, self.item.added)
            self.assertEqual(ContentType.objects.get_for_model(Item).model, "item")

        def test_adds(self):
            self.assertEqual(Item.objects.create(name="ink").pk, 2)
            self.assertEqual(ContentType.objects.get_for_model(Item).app_label, "shop")
            self.assertEqual(Item.objects.using("archive").count(), 0)

    class Commits(TransactionTestCase):
        def test_adds(self):
            self.assertEqual(Item.objects.create(name="cup").pk, 1)
"""


@pytest.fixture
def shop(project):
    project.write("settings.py", SETTINGS)
    project.write(
        "manage.py",
        """
        import os
        from django.core.management import execute_from_command_line
        os.environ.setdefault("DJANGO_SETTINGS_MODULE", "settings")
        execute_from_command_line()
        """,
    )
    project.write(
        "pytest.ini", "[pytest]\nDJANGO_SETTINGS_MODULE = settings\npythonpath = ."
    )
    project.write("shop/__init__.py", "")
    project.write("shop/models.py", MODELS)
    project.write("shop/test_items.py", TESTS)
    project.run("python", "manage.py", "makemigrations", "shop")
    return project


RUNNERS = {
    "pytest": (["pytest"], "-k=reads", "1 failed, 3 passed"),
    # The test fails, and so does the check of constraints after it.
    "manage": (
        ["python", "manage.py", "test", "--shuffle", "--no-input"],
        "-kreads",
        "FAILED (errors=2)",
    ),
}


@pytest.mark.parametrize("runner", RUNNERS)
def test_migrations_are_set_up_and_each_test_stands_alone(shop, runner):
    command, one_test, one_failure = RUNNERS[runner]
    shop.run(*command, "--ysql=update", says=["0 failed"])
    recorded = shop.fixtures()
    assert "shop/test_items/Items/test_logs_in.json" in recorded
    assert not any("CREATE TABLE" in text for text in recorded.values())
    shop.run(*command, env=NO_SERVER)
    shop.run(*command, one_test, env=NO_SERVER)
    cached = [
        text.count("COUNT(*)")
        for name, text in recorded.items()
        if "/test_" in name.partition("Items")[2]
    ]
    assert sorted(cached) == [2, 2, 3]

    shop.write(
        "shop/models.py", MODELS + "\n    class Till(models.Model):\n        pass\n"
    )
    shop.run("python", "manage.py", "makemigrations", "shop")
    shop.run(
        *command,
        one_test,
        env=NO_SERVER,
        code=1,
        says=["added: shop/migrations/0002_till.py"],
    )
    shop.run(*command, "--ysql=update", says=["verifying", "1 recorded, 0 failed"])
    # Only the flush of the test that commits has one more table.
    assert [
        name for name, text in shop.fixtures().items() if text != recorded[name]
    ] == ["shop/test_items/Commits/test_adds.json"]

    shop.change("shop/test_items.py", '"ink"', '"nib"')
    shop.run(
        *command, env=NO_SERVER, code=1, says=[one_failure, "'nib'", "--ysql=update"]
    )
