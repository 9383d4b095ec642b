"""The guestbook of guestbook.ts as a Python worker: a list, a total, the time, ids and a rejection.

    python3 guestbook.py --key .fastbft/replica-0/worker.json --nats-url nats://127.0.0.1:4222
"""

from fastbft_worker import Failure, Rejection, run

MAX_NOTES = 3


def sign(state, context, text):
    own = f"notes/{context['client']}/"
    if len(state.list(own, limit=MAX_NOTES)) == MAX_NOTES:
        raise Rejection("too-many-notes", {"limit": MAX_NOTES})
    state.put(own + context["id"], {"text": text, "at": context["now"]})
    state.add("total", 1)
    return context["id"]


def read(state, context, after):
    return {"notes": state.list("notes/", after=after, limit=20), "total": state.get("total") or 0}


OPERATIONS = {"sign": (sign, "text", str), "read": (read, "after", (str, type(None)))}


def apply(operation, state, context):
    # A client may have skipped its own checks.
    if not isinstance(operation, dict) or str(operation.get("op")) not in OPERATIONS:
        raise Failure("the operation does not fit the schema at op", "invalid")
    handler, field, kind = OPERATIONS[operation["op"]]
    if not isinstance(operation.get(field), kind):
        raise Failure(f"the operation does not fit the schema at {field}", "invalid")
    if operation.keys() - {"op", field}:
        raise Failure("the operation does not fit the schema", "invalid")
    return handler(state, context, operation.get(field))


if __name__ == "__main__":
    run("guestbook", 1, apply)
