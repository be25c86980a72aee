import pytest
from bank import balances, open_account, transfer
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session


def test_a_name_is_taken_once(session: Session) -> None:
    open_account(session, "Ada", 10)
    with pytest.raises(IntegrityError, match="accounts_name_key"):
        open_account(session, "Ada", 20)


@pytest.mark.parametrize("amount", [3, 10])
def test_a_transfer_moves_money(session: Session, amount: int) -> None:
    open_account(session, "Ada", 10)
    open_account(session, "Grace", 0)
    transfer(session, "Ada", "Grace", amount)
    assert balances(session) == {"Ada": 10 - amount, "Grace": amount}


def test_an_overdraft_changes_nothing(session: Session) -> None:
    open_account(session, "Ada", 10)
    open_account(session, "Grace", 0)
    with pytest.raises(IntegrityError, match="accounts_balance_check"):
        transfer(session, "Ada", "Grace", 11)
    session.rollback()
    assert balances(session) == {"Ada": 10, "Grace": 0}
