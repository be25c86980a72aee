"""Django's databases under ysql. For `manage.py test`, set `TEST_RUNNER = "pytest_ysql.django.Runner"`."""

from .runner import Runner

__all__ = ["Runner"]
