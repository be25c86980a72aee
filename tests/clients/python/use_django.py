"""A lending library on Django: creates its tables, then runs the app's `tour` command."""

import os

import django
from django.core.management import call_command

if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "library.settings"
    django.setup()
    call_command("migrate", run_syncdb=True, no_color=True)
    call_command("tour")
