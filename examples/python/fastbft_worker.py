"""A fastbft worker in Python. Its one dependency is cbor2. docs/building/workers.md has the protocol."""

import argparse
import base64
import hmac
import json
import socket
import sys
import time
import uuid
from collections import namedtuple
from urllib.parse import unquote, urlsplit

import cbor2

VERSION = 1
PIECE_BYTES = 512 * 1024
FULL_ANSWER_BYTES = 1024 * 1024
MAX_READ_BYTES = 4 * 1024 * 1024
MAX_HELD_BYTES = 256 * 1024 * 1024
IDLE_SECONDS = 10

Machine = namedtuple("Machine", "name version apply migrate")


class Failure(Exception):
    """Fails one operation with this message. Raise it from `apply`."""

    def __init__(self, message, code="failed"):
        super().__init__(message)
        self.answer = {"code": code, "message": message}


def failure_of(error):
    if isinstance(error, Failure):
        return error
    # Python's wording may differ between replicas, so only the type is given.
    print(f"the machine raised {error!r}", file=sys.stderr)
    return Failure(f"{type(error).__name__} in the machine")


class State:
    """One operation's keys. `get` decodes afresh, so changing a value stores nothing."""

    def __init__(self, call, migrate):
        self.call, self.values, self.writes, self.fault = call, dict(call["values"]), {}, None
        self.migrate, self.read_bytes = migrate, 0

    def get(self, key):
        self._check("read", key, self.call["reads"] + self.call["writes"])
        encoded = self.writes.get(key, self.values.get(key))
        size = len(encoded or b"")
        if self.migrate and encoded is not None and key not in self.writes:
            encoded = self._migrated(key, encoded)
        self.read_bytes += max(size, len(encoded or b""))
        if self.read_bytes > MAX_READ_BYTES:
            self._fail(f"the operation read more than {MAX_READ_BYTES} bytes in all", "failed")
        return None if encoded is None else cbor2.loads(encoded)

    def put(self, key, value):
        self._check("wrote", key, self.call["writes"])
        self.writes[key] = cbor2.dumps(value)

    def delete(self, key):
        self._check("wrote", key, self.call["writes"])
        self.writes[key] = None

    def _migrated(self, key, encoded):
        try:
            return cbor2.dumps(self.migrate(key, cbor2.loads(encoded)))
        except MemoryError:
            raise
        except Exception as error:
            quoted = json.dumps(key, ensure_ascii=False)
            self._fail(f"{failure_of(error)} (while migrating the key {quoted})", "failed")

    def _check(self, verb, key, declared):
        if key not in declared:
            quoted = json.dumps(key, ensure_ascii=False)
            message = f"the operation {verb} the key {quoted} without declaring so"
            self._fail(message, "undeclared-key")

    def _fail(self, message, code):
        # It is kept, so that `apply` cannot catch it and go on.
        self.fault = self.fault or Failure(message, code)
        raise self.fault


def answer_call(machine, call):
    state = State(call, machine.migrate)
    context = {name: call[name] for name in ("client", "role", "issuer") if name in call}
    try:
        result = cbor2.dumps(machine.apply(cbor2.loads(call["operation"]), state, context))
        answer = {"result": result, "writes": list(state.writes.items())}
    except MemoryError:
        raise  # This worker's trouble must not become a result.
    except Exception as error:
        answer = failure_of(error).answer
    return state.fault.answer if state.fault else answer


def answer_job(machine, job):
    head = {"version": VERSION, "id": job["id"]}
    served = {"name": machine.name, "version": machine.version}
    if job["version"] != VERSION or job["machine"] != served:
        return {**head, "refusal": f"it runs {served} over protocol {VERSION}"}
    outcomes, size, start = [], 0, time.monotonic()
    for call in job["calls"]:
        outcomes.append(answer_call(machine, call))
        size += len(cbor2.dumps(outcomes[-1]))
        if size >= FULL_ANSWER_BYTES:
            break
    busy = min(2**32 - 1, round(1e6 * (time.monotonic() - start)))
    return {**head, "outcomes": outcomes, "busyMicroseconds": busy}


class Nats:
    """The little of the NATS client protocol that a worker needs, over plain TCP."""

    def __init__(self, url):
        self.socket = socket.create_connection((url.hostname, url.port or 4222), IDLE_SECONDS)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.buffer = bytearray()
        if json.loads(self._line().removeprefix("INFO")).get("tls_required"):
            sys.exit("this broker requires TLS, which this worker does not speak")
        options = {"verbose": False, "name": "fastbft python worker"}
        if url.password:
            options.update({"user": unquote(url.username), "pass": unquote(url.password)})
        elif url.username:
            options["auth_token"] = unquote(url.username)
        self.send(f"CONNECT {json.dumps(options)}")

    def send(self, line):
        self.socket.sendall(f"{line}\r\n".encode())

    def publish(self, subject, payload, reply=""):
        self.socket.sendall(f"PUB {subject} {reply} {len(payload)}\r\n".encode() + payload + b"\r\n")

    def messages(self):
        """Yields the reply subject and the payload of each message."""
        while True:
            words = self._line().split()
            if words[0] == "MSG":
                yield words[3] if len(words) == 5 else "", self._take(int(words[-1]) + 2)[:-2]
            elif words[0] == "PING":
                self.send("PONG")
            elif words[0] == "-ERR":
                raise ConnectionError(" ".join(words[1:]))

    def _line(self):
        while (end := self.buffer.find(b"\r\n")) < 0:
            self._fill()
        return self._take(end + 2).decode(errors="replace").strip()

    def _take(self, length):
        while len(self.buffer) < length:
            self._fill()
        taken = bytes(self.buffer[:length])
        del self.buffer[:length]
        return taken

    def _fill(self):
        try:
            data = self.socket.recv(PIECE_BYTES)
        except socket.timeout:
            self.send("PING")  # A broker that ignores this too is taken for dead.
            data = self.socket.recv(PIECE_BYTES)
        if not data:
            raise ConnectionError("the broker closed the connection")
        self.buffer += data


def serve(nats, root, secret, machine):
    own_subject = f"{root}.workers.{uuid.uuid4()}"
    nats.send(f"SUB {own_subject} 1")
    nats.send(f"SUB {root}.jobs workers 2")
    nats.send(f"SUB {root}.jobs.v{machine.version} workers 3")
    print("ready", file=sys.stderr, flush=True)
    unfinished = {}
    for reply, piece in nats.messages():
        if not piece or not reply.startswith(f"{root}.answers."):
            continue
        message = unfinished.pop(reply, bytearray())
        message += piece[1:]
        if piece[0] == 1:
            unfinished[reply] = message
            while len(unfinished) > 256 or sum(map(len, unfinished.values())) > MAX_HELD_BYTES:
                del unfinished[next(iter(unfinished))]
            nats.publish(reply, b"", own_subject)
            continue
        mac, body = bytes(message[:32]), bytes(message[32:])
        if not hmac.compare_digest(mac, hmac.digest(secret, b"job" + body, "sha256")):
            continue
        body = cbor2.dumps(answer_job(machine, cbor2.loads(body)))
        sealed = hmac.digest(secret, b"answer" + body, "sha256") + body
        for at in range(0, len(sealed), PIECE_BYTES):
            more = at + PIECE_BYTES < len(sealed)
            nats.publish(reply, bytes([more]) + sealed[at : at + PIECE_BYTES])


def run(name, version, apply, migrate=None):
    """Serves `apply(operation, state, context)` until the process is stopped.

    `migrate(key, value)` brings a value that an earlier version stored up to date, as it is read.
    """
    parser = argparse.ArgumentParser(description=f"Runs the machine {name} for one replica.")
    parser.add_argument("--key", required=True, help="the file from `fastbft worker-key`")
    parser.add_argument("--nats-url", default="nats://127.0.0.1:4222")
    arguments = parser.parse_args()
    try:
        with open(arguments.key, "rb") as file:
            key = json.load(file)
        if key["version"] != 1:
            parser.error(f"{arguments.key} has version {key['version']}: upgrade this worker")
        root = f"fastbft.{key['cluster']}.machine.r{key['replica']}"
        secret = base64.urlsafe_b64decode(key["secret"] + "=")
    except (OSError, ValueError, KeyError, TypeError) as error:
        parser.error(f"cannot read the worker key {arguments.key}: {type(error).__name__}")
    machine = Machine(name, version, apply, migrate)
    while True:
        try:
            serve(Nats(urlsplit(arguments.nats_url)), root, secret, machine)
        except OSError as error:
            print(f"no broker ({error}); retrying", file=sys.stderr, flush=True)
            time.sleep(1)
        except KeyboardInterrupt:
            return
