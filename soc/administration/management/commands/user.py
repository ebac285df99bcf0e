import secrets
import sys
from argparse import ArgumentParser
from typing import Any

from allauth.mfa.models import Authenticator
from allauth.socialaccount.models import SocialAccount
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.db import transaction

from soc.accounts.access import tenant_named
from soc.accounts.capabilities import Role
from soc.accounts.models import User
from soc.administration import workflow
from soc.core import commands
from soc.core.errors import Invalid

FORGETTABLE = {"reset-totp": (Authenticator, "second factor"), "unlink": (SocialAccount, "single sign-on identity")}


class Command(commands.Command):
    help = "Add a user to a tenant, or help one back in"

    def add_arguments(self, parser: ArgumentParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        add = actions.add_parser("add", help="create the user if new, and the membership")
        add.add_argument("--tenant", required=True, metavar="SLUG")
        add.add_argument("--role", required=True, choices=Role.values)
        add.add_argument("--name", default="")
        for action in (add, actions.add_parser("password", help="set a new password")):
            action.add_argument("email")
            action.add_argument("--password-stdin", action="store_true", help="read it, instead of generating one")
        actions.add_parser("reset-totp", help="remove a lost second factor").add_argument("email")
        actions.add_parser("unlink", help="forget the user's single sign-on identity").add_argument("email")

    @transaction.atomic
    def handle(self, *args: Any, action: str, email: str, password_stdin: bool = False, **options: Any) -> None:
        password = self._read_password() if password_stdin else secrets.token_urlsafe(15)
        user = known = User.objects.filter(email=email.strip().lower()).first()
        if action == "add":
            tenant = tenant_named(options["tenant"])
            user = workflow.add_member(tenant, email, role=options["role"], name=options["name"], actor=None).user
            self.stdout.write(f"{user.email} is a member of {tenant.slug}, as {options['role']}.")
        if user is None:
            raise Invalid("email", f"no user has the address {email}.")
        if action in FORGETTABLE:
            model, what = FORGETTABLE[action]
            model.objects.filter(user=user).delete()
            workflow.record_user_change(user, {what: "removed"}, actor=None)
            self.stdout.write(f"Removed the {what} of {user.email}.")
        elif action == "password" or password_stdin or not known:
            user.set_password(password)
            user.save()
            if known:
                workflow.record_user_change(user, {"password": "reset"}, actor=None)
            self.stdout.write("Password set." if password_stdin else f"Password, shown only once: {password}")

    def _read_password(self) -> str:
        password = sys.stdin.readline().rstrip("\r\n")
        try:
            validate_password(password)
        except ValidationError as error:
            raise Invalid("password", " ".join(error.messages)) from error
        return password
