"""A fastbft worker in Python. Its one dependency is cbor2. docs/building/workers.md has the protocol."""

import argparse
import base64
import hmac
import json
import socket
import sys
import time
import uuid
from bisect import bisect_left, bisect_right
from collections import namedtuple
from urllib.parse import unquote, urlsplit

import cbor2

VERSION = 2
PIECE_BYTES = 512 * 1024
FULL_ANSWER_BYTES = 1024 * 1024
MAX_READ_BYTES = 4 * 1024 * 1024
MAX_WRITTEN_BYTES = 4 * 1024 * 1024
MAX_HELD_BYTES = 320 * 1024 * 1024
MAX_KEY_BYTES = 1024
MAX_PREFIX_BYTES = 1000
MAX_PAGE = 1000
MAX_UNNAMED_KEYS = 4096  # For each of get, list and the writes, under an operation's prefixes.
MAX_NEEDS = 4096
IDLE_SECONDS = 10

Machine = namedtuple("Machine", "name version apply migrate")


class Failure(Exception):
    """Fails one operation with this message. Raise it from `apply`."""

    def __init__(self, message, code="failed"):
        super().__init__(message)
        self.answer = {"code": code, "message": message}


class Rejection(Failure):
    """A refusal that callers can act on: `submit` rejects with its code and details."""

    def __init__(self, code, details=None):
        super().__init__(str(code))
        self.code, self.details = code, details


class TooLittleShown(BaseException):
    """Ends an operation that has gone on guessing for too long."""


def type_of(value):
    """As JavaScript would name it, since failures are worded alike in both languages."""
    return {bool: "boolean", int: "number", float: "number"}.get(type(value), "object")


def quoted(key):
    if not isinstance(key, str):
        return f"of type {type_of(key)}"
    start = key.encode("utf-16-le", "surrogatepass")[:400].decode("utf-16-le", "surrogatepass")
    return json.dumps(start, ensure_ascii=False).encode(errors="backslashreplace").decode()


def key_fault(key, max_bytes=MAX_KEY_BYTES):
    if not isinstance(key, str):
        return f"must be a string, not {type_of(key)}"
    if key.startswith("\0"):
        return "must not start with U+0000"
    try:
        return f"may have at most {max_bytes} bytes" if len(key.encode()) > max_bytes else None
    except UnicodeEncodeError:
        return "must not hold a lone surrogate"


def is_under(key, prefixes):
    return isinstance(key, str) and not key.startswith("\0") and key.startswith(tuple(prefixes))


def is_integer(value):
    return type(value) is int or (type(value) is float and value.is_integer())


class Excerpt:
    """What a call shows under its prefixes. Where that falls short it notes a need, and guesses."""

    def __init__(self, call):
        self.found, self.spans, self.needs = dict(call.get("found", [])), call.get("spans", []), []
        self.starts = [start for start, _ in self.spans]
        self.stored = list(self.found)
        self.present = list(self.found)  # After the operation's own changes.

    def read(self, key):
        value, at = self.found.get(key), bisect_right(self.starts, key)
        is_spanned = at > 0 and (self.spans[at - 1][1] is None or key < self.spans[at - 1][1])
        if value is None and (key in self.found or not is_spanned):
            self._need(key)
        return value

    def note(self, key, is_present):
        at = bisect_left(self.present, key)
        self.present[at : at + (self.present[at : at + 1] == [key])] = [key] if is_present else []

    def scan(self, prefix, after, limit, reverse, hidden):
        # The keys lie from `low`, up to but without `high`. None is past every key.
        low, high = prefix, prefix[:-1] + "0" if prefix else None
        if after is not None and reverse:
            high = after if high is None else min(high, after)
        elif after is not None:
            low = max(low, after + "\0")
        if high is not None and low >= high:
            return []
        at = self._count_below(self.starts, high if reverse else low + "\0")
        start, end = self.spans[at - 1] if at > 0 else (low, low)
        reaches_high = end is None or (high is not None and end >= high)
        window = (max(start, low), high if reaches_high else end)
        if reverse and not reaches_high:
            window = (low, low)
        keys = self._page(self.present, window, limit, reverse)
        if len(keys) < limit and not (start <= low and reaches_high):
            [last] = self._page(self.stored, window, 1, not reverse) or [after]
            more = limit - len(keys) + hidden
            self._need({"prefix": prefix, "after": last, "reverse": reverse, "limit": more})
        return keys

    def _page(self, keys, window, limit, reverse):
        first, end = (self._count_below(keys, bound) for bound in window)
        if reverse:
            return keys[max(first, end - limit) : end][::-1]
        return keys[first : min(end, first + limit)]

    @staticmethod
    def _count_below(keys, bound):
        return len(keys) if bound is None else bisect_left(keys, bound)

    def _need(self, need):
        if len(self.needs) == MAX_NEEDS:
            raise TooLittleShown()
        self.needs.append(need)


class State:
    """One operation's keys. `get` decodes afresh, so changing a value stores nothing."""

    def __init__(self, call, migrate, job_version):
        self.call, self.values, self.writes, self.fault = call, dict(call["values"]), {}, None
        self.migrate, self.read_bytes, self.excerpt = migrate, 0, Excerpt(call)
        self.job_version = job_version
        self.named, self.owns = call["reads"] + call["writes"], call.get("owns", [])
        self.prefixes = call.get("lists", []) + self.owns
        self.addable, self.adds = dict(call.get("adds", [])), {}
        self.looked_up, self.listed, self.owned, self.deleted = set(), 0, 0, 0

    def get(self, key):
        if key not in self.named:
            if not self._is_under(key, self.prefixes):
                if isinstance(key, str) and key in self.addable:
                    message = f"the operation read the key {quoted(key)}, which it only adds to"
                    self._fail(message, "undeclared-key")
                self._undeclared("read", key)
            self.looked_up.add(key)
            if len(self.looked_up) > MAX_UNNAMED_KEYS:
                self._fail(f"the operation read more than {MAX_UNNAMED_KEYS} keys that it did not name")
        return self._value_of(key)

    def put(self, key, value):
        self._check_writable("wrote", key)
        self._write(key, cbor2.dumps(value))

    def delete(self, key):
        self._check_writable("wrote", key)
        self._write(key, None)
        self.deleted += 1

    def add(self, key, amount):
        """Adds an integer of at most 128 bits. A missing key is 0."""
        if not (isinstance(key, str) and key in self.addable):
            self._check_writable("added to", key)
        head = f"cannot add to the key {quoted(key)}"
        if not is_integer(amount) or abs(amount) >= 2 ** (128 if type(amount) is int else 53):
            self._fail(f"{head}: the amount must be a safe integer, or a bigint of at most 128 bits")
        is_shown = key in self.named or is_under(key, self.prefixes)
        encoded = self._encoded(key) if is_shown else None
        before = 0 if encoded is None else cbor2.loads(encoded)
        if not (is_integer(before) if is_shown else self.addable[key]):
            self._fail(f"{head}: its value is not an integer")
        if key in self.writes:
            self._write(key, cbor2.dumps(int(before) + int(amount)))
        else:
            self.adds[key] = self.adds.get(key, 0) + int(amount)
            self.excerpt.note(key, True)

    def list(self, prefix, after=None, limit=100, reverse=False):
        """A page of (key, value) pairs under a prefix. `after` is the last key of the page before."""
        head = f"cannot list the prefix {quoted(prefix)}"
        if isinstance(prefix, str) and prefix and not prefix.endswith("/"):
            self._fail(f'{head}: it must be empty or end in "/"')
        if fault := key_fault(prefix, MAX_PREFIX_BYTES):
            self._fail(f"{head}: it {fault}")
        if not is_under(prefix, self.prefixes):
            message = f"the operation listed the prefix {quoted(prefix)} without declaring so"
            self._fail(message, "undeclared-key")
        if not is_integer(limit) or not 1 <= limit <= MAX_PAGE:
            self._fail(f'{head}: "limit" must be an integer from 1 to {MAX_PAGE}')
        if not isinstance(reverse, bool):
            self._fail(f'{head}: "reverse" must be true or false')
        if after is not None and (fault := key_fault(after)):
            self._fail(f'{head}: "after" {fault}')
        keys = self.excerpt.scan(prefix, after, int(limit), reverse, self.deleted)
        self.listed += max(1, len(keys))
        if self.listed > MAX_UNNAMED_KEYS:
            self._fail(f"{head}: one operation may list at most {MAX_UNNAMED_KEYS} keys in all")
        return [(key, self._value_of(key)) for key in keys]

    def _encoded(self, key):
        if key in self.writes:
            return self.writes[key]
        encoded = self.values.get(key) if key in self.named else self.excerpt.read(key)
        if key not in self.adds:
            return encoded
        return cbor2.dumps(self.adds[key] + (0 if encoded is None else int(cbor2.loads(encoded))))

    def _value_of(self, key):
        encoded = self._encoded(key)
        size = len(encoded or b"")
        if self.migrate and encoded is not None and key not in self.writes:
            encoded = self._migrated(key, encoded)
        self.read_bytes += max(size, len(encoded or b""))
        if self.read_bytes > MAX_READ_BYTES:
            self._fail(f"the operation read more than {MAX_READ_BYTES} bytes in all")
        return None if encoded is None else cbor2.loads(encoded)

    def _write(self, key, encoded):
        self.adds.pop(key, None)
        self.writes[key] = encoded
        self.excerpt.note(key, encoded is not None)

    def _migrated(self, key, encoded):
        try:
            return cbor2.dumps(self.migrate(key, cbor2.loads(encoded)))
        except MemoryError:
            raise
        except Exception as error:
            self._fail(f"{self._failure_of(error)} (while migrating the key {self._name(key)})")

    def _check_writable(self, verb, key):
        if key in self.call["writes"]:
            return
        if not self._is_under(key, self.owns):
            self._undeclared(verb, key)
        self.owned += key not in self.writes and key not in self.adds
        if self.owned > MAX_UNNAMED_KEYS:
            why = f"one operation may write at most {MAX_UNNAMED_KEYS} keys that it did not name"
            self._fail(f"the value for {quoted(key)} cannot be stored: {why}", "unstorable")

    def _is_under(self, key, prefixes):
        if not is_under(key, prefixes):
            return False
        if fault := key_fault(key):
            self._fail(f"the key {quoted(key)} {fault}")
        return True

    def _undeclared(self, verb, key):
        message = f"the operation {verb} the key {self._name(key)} without declaring so"
        self._fail(message, "undeclared-key")

    def _name(self, key):
        # Other replicas may give such a job to a worker of version 1, which quotes the whole key.
        return json.dumps(key, ensure_ascii=False) if self.job_version == 1 else quoted(key)

    def _failure_of(self, error):
        if isinstance(error, Failure):
            return error
        if not self.excerpt.needs:
            print(f"the machine raised {error!r}", file=sys.stderr)
        # Python's wording may differ between replicas, so only the type is given.
        return Failure(f"{type(error).__name__} in the machine")

    def _fail(self, message, code="failed"):
        # It is kept, so that `apply` cannot catch it and go on.
        self.fault = self.fault or Failure(message, code)
        raise self.fault


class Context(dict):
    """`client`, `role` and perhaps `issuer`. In format 2 `id` and `now` can be looked up as well."""

    def __init__(self, call, state):
        super().__init__({name: call[name] for name in ("client", "role", "issuer") if name in call})
        self._call, self._state = call, state

    def __missing__(self, name):
        if name not in ("id", "now") or "id" not in self._call:
            raise KeyError(name)
        if name == "now" and "now" not in self._call:
            message = 'the operation used context.now without declaring "time: true"'
            self._state._fail(message, "undeclared-key")
        return self._call["id"] if name == "id" else cbor2.loads(self._call["now"])

    def get(self, name, default=None):
        try:
            return self[name]
        except KeyError:
            return default


def outcome_of(machine, call, state, version):
    try:
        result = machine.apply(cbor2.loads(call["operation"]), state, Context(call, state))
    except Rejection as rejection:
        if version == 1:
            raise
        # The replica words the failure of a code that will not do.
        code = rejection.code if isinstance(rejection.code, str) else ""
        code = "" if any("\ud800" <= each <= "\udfff" for each in code) else code[:256]
        return {"rejection": code, "details": cbor2.dumps(rejection.details)}
    outcome = {"result": cbor2.dumps(result), "writes": list(state.writes.items())}
    if state.owns and sum(len(value or b"") for value in state.writes.values()) > MAX_WRITTEN_BYTES:
        raise Failure(f"the operation wrote more than {MAX_WRITTEN_BYTES} bytes in all", "unstorable")
    if version == 1:
        outcome["writes"] += [(key, state._encoded(key)) for key in state.adds]
    else:
        outcome["adds"] = [(key, cbor2.dumps(total)) for key, total in state.adds.items()]
    return outcome


def answer_call(machine, call, job_version, version):
    state = State(call, machine.migrate, job_version)
    try:
        outcome = outcome_of(machine, call, state, version)
    except MemoryError:
        raise  # This worker's trouble must not become a result.
    except (Exception, TooLittleShown) as error:
        outcome = state._failure_of(error).answer
    # After a guess nothing else that the operation did counts, whatever it has caught.
    if state.excerpt.needs:
        return {"needs": state.excerpt.needs}
    return state.fault.answer if state.fault else outcome


def answer_job(machine, job):
    # A replica in format 1 may be of the first release.
    head = {"version": VERSION if "format" in job else 1, "id": job["id"]}
    served = {"name": machine.name, "version": machine.version}
    if job["version"] > VERSION or job.get("format", 1) > 2:
        return {**head, "refusal": f"the replica is newer than protocol {VERSION}: upgrade this worker"}
    if job["machine"] != served:
        return {**head, "refusal": f"it runs {served} over protocol {VERSION}"}
    outcomes, size, start = [], 0, time.monotonic()
    for call in job["calls"]:
        outcomes.append(answer_call(machine, call, job["version"], head["version"]))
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
