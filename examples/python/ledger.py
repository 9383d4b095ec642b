"""The ledger of ../ledger.ts as a Python worker. Clients still take its schema and keys from there.

    python3 ledger.py --key .fastbft/replica-0/worker.json --nats-url nats://127.0.0.1:4222
"""

import re

from fastbft_worker import Failure, run

MAX_SAFE_INTEGER = 2**53 - 1


def is_account(value):
    return isinstance(value, str) and re.fullmatch(r"[a-z0-9-]{1,64}", value) is not None


def is_amount(value):
    return type(value) is int and 0 < value <= MAX_SAFE_INTEGER


def are_accounts(value):
    return isinstance(value, list) and all(map(is_account, value))


def existing(state, name):
    found = state.get(name)
    if found is None:
        raise Failure(f"there is no account {name}")
    return found


def add(state, name, change):
    account = existing(state, name)
    account["balance"] += change
    if account["balance"] < 0:
        raise Failure("insufficient funds")
    if account["balance"] > MAX_SAFE_INTEGER:
        raise Failure(f"the account {name} is full")
    state.put(name, account)
    return account["balance"]


def open_account(state, context, account):
    if state.get(account) is not None:
        raise Failure(f"the account {account} exists")
    state.put(account, {"owner": context["client"], "balance": 0})


def mint(state, context, account, amount):
    if context["role"] != "admin":
        raise Failure("only an admin may mint")
    return add(state, account, amount)


def transfer(state, context, source, target, amount):
    if existing(state, source)["owner"] != context["client"]:
        raise Failure(f"{source} is not your account")
    add(state, source, -amount)
    add(state, target, amount)
    return existing(state, source)["balance"]


def balances(state, context, accounts):
    return [existing(state, name)["balance"] for name in accounts]


OPERATIONS = {
    "open": (open_account, {"account": is_account}),
    "mint": (mint, {"account": is_account, "amount": is_amount}),
    "transfer": (transfer, {"from": is_account, "to": is_account, "amount": is_amount}),
    "balances": (balances, {"accounts": are_accounts}),
}


def apply(operation, state, context):
    # A client may have skipped its own checks.
    if not isinstance(operation, dict) or str(operation.get("op")) not in OPERATIONS:
        raise Failure("the operation does not fit the schema at op", "invalid")
    handler, fields = OPERATIONS[operation["op"]]
    for field, fits in fields.items():
        if not fits(operation.get(field)):
            raise Failure(f"the operation does not fit the schema at {field}", "invalid")
    if set(operation) - {"op", *fields}:
        raise Failure("the operation does not fit the schema", "invalid")
    return handler(state, context, *(operation[field] for field in fields))


if __name__ == "__main__":
    run("ledger", 2, apply)
