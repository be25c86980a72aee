"""The code under test. It knows nothing of ysql."""

from sqlalchemy import select
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column


class Base(DeclarativeBase):
    pass


class Account(Base):
    __tablename__ = "accounts"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    balance: Mapped[int]


def open_account(session: Session, name: str, balance: int) -> None:
    session.add(Account(name=name, balance=balance))
    session.commit()


def transfer(session: Session, payer: str, payee: str, amount: int) -> None:
    named = select(Account).where(Account.name.in_([payer, payee]))
    for account in session.scalars(named.order_by(Account.id).with_for_update()):
        account.balance += amount if account.name == payee else -amount
    session.commit()


def balances(session: Session) -> dict[str, int]:
    accounts = session.scalars(select(Account).order_by(Account.id))
    return {account.name: account.balance for account in accounts}
