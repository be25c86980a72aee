"""The tests of a project that `django-admin startproject` makes."""

from django.contrib.auth.models import User
from django.test import TestCase
from django.utils import timezone


class LoginTests(TestCase):
    def setUp(self) -> None:
        self.user = User.objects.create_superuser("ada", "ada@example.com", "right")

    def test_the_right_password_opens_the_admin_site(self) -> None:
        before = timezone.now()
        form = {"username": "ada", "password": "right", "next": "/admin/"}
        page = self.client.post("/admin/login/", form, follow=True)
        self.assertContains(page, "Site administration")
        last_login = User.objects.get(username="ada").last_login
        self.assertTrue(last_login and before <= last_login <= timezone.now())
        self.client.post("/admin/logout/")
        self.assertEqual(self.client.get("/admin/").status_code, 302)

    def test_a_wrong_password_does_not(self) -> None:
        self.assertFalse(self.client.login(username="ada", password="wrong"))
