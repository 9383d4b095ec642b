import {
  ALL_REPLICAS,
  Verifier,
  asReplicaId,
  asTag,
  createCluster,
  DEFAULT_EPOCH_SETTINGS,
  digestOf,
  fromBase64,
  replicaParty,
  sameBytes,
  seal,
  sha256,
  subjectOf,
} from '@fastbft/wire';
import type { Draft, Signer } from '@fastbft/wire';
import fc from 'fast-check';
import type { Actor, Effect } from './actor';
import { Inbox } from './inbox';
import type { Bus, Clock, Store } from './ports';
import { Runtime } from './runtime';
import type { RuntimeOptions } from './runtime';

const DELTA_MS = 10;
const keys = [0, 1, 2, 3, 4, 5].map((id) => digestOf(`replica ${id}`));
const cluster = createCluster(
  {
    name: 'test',
    protocol: '5f+1',
    onRefuted: 'noop',
    machine: { name: 'none', version: 1 },
    authority: digestOf('authority'),
    replicas: keys,
    epoch: DEFAULT_EPOCH_SETTINGS,
    genesis: null,
  },
  DELTA_MS,
);
const stamp = (key: Uint8Array, message: Uint8Array) => Buffer.concat([key, sha256(message)]);
const signerOf = (id: number): Signer => ({
  publicKey: fromBase64(keys[id]),
  sign: (message) => stamp(fromBase64(keys[id]), message),
});
const partyOf = (id: number) => replicaParty(asReplicaId(id));
const ask = (tag: number): Draft => ({ type: 'Ask', to: ALL_REPLICAS, body: { tag: asTag(tag) } });
const send = (tag: number): Effect => ({ type: 'send', draft: ask(tag) });
const persist = (byte: number, urgent = true): Effect => ({
  type: 'persist',
  record: { tag: asTag(1), bytes: Uint8Array.of(byte) },
  urgent,
});

class ManualClock implements Clock {
  private nowMs = 0;
  private tasks: { atMs: number; run: () => void }[] = [];
  now = () => this.nowMs;
  wall = () => this.nowMs;
  defer = (run: () => void) => void this.after(0, run);

  after(delayMs: number, run: () => void) {
    const task = { atMs: this.nowMs + delayMs, run };
    this.tasks.splice(this.tasks.findLastIndex(({ atMs }) => atMs <= task.atMs) + 1, 0, task);
    return () => void (this.tasks = this.tasks.filter((each) => each !== task));
  }

  advance(durationMs = 0) {
    const endMs = this.nowMs + durationMs;
    while (this.tasks[0]?.atMs <= endMs) {
      const task = this.tasks.shift()!;
      this.nowMs = task.atMs;
      task.run();
    }
    this.nowMs = endMs;
  }
}

type TestMail = { type: string; effects?: Effect[]; number?: number; name?: string };

/** Replica 0, with two actors that note their mail and return the effects that it carries. */
function startNode(overrides: (clock: Clock) => Partial<RuntimeOptions<never>> = () => ({})) {
  const clock = new ManualClock();
  const story: string[] = [];
  const heard: TestMail[] = [];
  const events: { type: string }[] = [];
  const failures: string[] = [];
  const writing: ((error?: Error) => void)[] = [];
  const listeners = new Set<Parameters<Bus['subscribe']>[1]>();
  const actor: Actor = {
    receive(mail: TestMail) {
      if (mail.type === 'crash') throw new Error('a bug');
      if (mail.type !== 'do' && mail.type !== 'start') heard.push(mail);
      return mail.effects ?? [];
    },
  };
  const log = {
    append: (records: { bytes: Uint8Array }[]) =>
      void story.push(`sync ${records.map(({ bytes }) => bytes[0])}`),
  };
  const runtime = new Runtime({
    party: partyOf(0),
    signer: signerOf(0),
    verifier: new Verifier(cluster, {
      verify: (signature, message, key) => sameBytes(signature, stamp(key, message)),
      isValidKey: () => true,
    }),
    bus: {
      publish: () => void story.push('publish'),
      subscribe: (_, receive) => (listeners.add(receive), () => listeners.delete(receive)),
    },
    clock,
    store: { log, state: { write: (_, done) => writing.push(done) } } as unknown as Store,
    nonce: 'boot',
    createActors: (session) => (story.push(`build ${session}`), { first: actor, second: actor }),
    routes: { Ask: ['second'] },
    ports: { host: () => void story.push('port') },
    onEvent: (event) => events.push(event),
    onFailure: (error) => failures.push(error.message),
    ...overrides(clock),
  });
  runtime.start();
  clock.advance();
  story.length = 0;
  const tell = (mail: TestMail) => (runtime.tell('first', mail), clock.advance());
  const act = (...effects: Effect[]) => tell({ type: 'do', effects });
  const arrive = (subject: string, bytes: Uint8Array) => [...listeners][0](subject, bytes);
  return { runtime, clock, log, story, heard, events, failures, writing, tell, act, arrive };
}

describe('R11: a stint', () => {
  test('syncs once and signs once, before anything leaves, whatever the order of effects', () => {
    const { runtime, story, act } = startNode();
    act(
      send(1),
      { type: 'tell', to: 'host', mail: { type: 'x' } },
      persist(1),
      send(2),
      persist(2),
    );
    expect(story).toEqual(['sync 1,2', 'publish', 'publish', 'port']);
    expect(runtime.counters).toMatchObject({ syncs: 1, signatures: 1, sent: 2 });
  });

  test('keeps a lazy record for the next sync, or for a graceful stop', () => {
    const { runtime, story, act } = startNode();
    act(persist(1, false), send(1));
    act(persist(2), send(2));
    act(persist(3, false));
    runtime.stop();
    expect(story).toEqual(['publish', 'sync 1,2', 'publish', 'sync 3']);
  });

  test('that cannot sync stops the node, and not even the node itself hears its message', () => {
    const { log, story, heard, failures, act } = startNode();
    log.append = () => {
      throw new Error('the disk is full');
    };
    act(persist(1), send(1));
    act(send(2));
    expect([story, heard, failures]).toEqual([[], [], ['the disk is full']]);
  });

  test('replaces a timer of the same name, and cancels those of a stopped actor', () => {
    const { clock, heard, act } = startNode();
    const timer = (name: string, delayMs: number | null): Effect => ({
      type: 'timer',
      name,
      delayMs,
    });
    act(timer('a', 5), timer('a', 20), timer('b', 0), timer('b', null), timer('c', 50));
    clock.advance(19);
    expect(heard).toEqual([]);
    clock.advance(1);
    act({ type: 'stop', address: 'first' });
    clock.advance(100);
    expect(heard).toEqual([{ type: 'timer', name: 'a' }]);
  });
});

describe('supervision', () => {
  test('a crash rebuilds the actors from the synced log, without their timers', () => {
    const { clock, story, heard, events, tell, act } = startNode();
    act(persist(1, false), { type: 'timer', name: 'old', delayMs: 5 });
    tell({ type: 'crash' });
    clock.advance(10);
    expect(story).toEqual(['sync 1', 'build boot.1']);
    expect(events).toMatchObject([{ type: 'crashed', actor: 'first' }, { type: 'restarted' }]);
    expect(heard).toEqual([]);
  });

  test('a restart waits for state that is being written, whose `done` is then lost', () => {
    const { clock, story, heard, writing, act } = startNode();
    act({ type: 'store', writes: [], done: { type: 'stored' } }, { type: 'restart' });
    expect(story).toEqual([]);
    writing[0]();
    clock.advance();
    expect([story, heard]).toEqual([['build boot.1'], []]);
  });

  test("a restart's report waits for the state too, and is made once", () => {
    const { clock, events, writing, act } = startNode();
    const report = { type: 'switched' };
    act({ type: 'store', writes: [], done: { type: 'stored' } }, { type: 'restart', report });
    expect(events).toEqual([]);
    writing[0]();
    clock.advance();
    act({ type: 'restart' });
    expect(events).toEqual([report, { type: 'restarted' }, { type: 'restarted' }]);
  });

  test('state that cannot be written stops the node, which reports no success', () => {
    const { clock, events, writing, failures, act } = startNode();
    const report = { type: 'switched' };
    act({ type: 'store', writes: [], done: { type: 'stored' } }, { type: 'restart', report });
    writing[0](new Error('the disk is full'));
    clock.advance();
    expect([failures, events]).toEqual([['the disk is full'], []]);
  });

  test('rare crashes are survived, and three in a row stop the node with the cause', () => {
    const { clock, failures, tell } = startNode();
    for (let crash = 0; crash < 5; crash++) {
      tell({ type: 'crash' });
      clock.advance(60_000);
    }
    expect(failures).toEqual([]);
    for (let crash = 0; crash < 3; crash++) tell({ type: 'crash' });
    expect(failures).toEqual(['the first actor crashed: a bug']);
  });

  test('a node with no store has nothing to restart from', () => {
    const { failures, tell } = startNode(() => ({ store: undefined }));
    tell({ type: 'crash' });
    expect(failures).toEqual(['the first actor crashed: a bug']);
  });
});

describe('the inbox', () => {
  const envelopeFrom = (id: number, draft = ask(1)) =>
    seal([draft], partyOf(id), cluster, signerOf(id))[0];

  /** Two asks arrive in one stint, at an actor that mails itself about each. */
  function twoArrivals(preview: (story: string[], senders: string) => void) {
    const story: string[] = [];
    const second: Actor = {
      preview: (envelopes) => preview(story, envelopes.map(({ from }) => from).join()),
      receive(mail) {
        if (mail.type === 'echo') story.push('echo');
        if (!('envelope' in mail)) return [];
        story.push(mail.envelope.from);
        return [{ type: 'tell', to: 'second', mail: { type: 'echo' } }];
      },
    };
    const { clock, events, arrive } = startNode(() => ({ createActors: () => ({ second }) }));
    arrive(subjectOf(envelopeFrom(2), cluster), envelopeFrom(2).bytes);
    arrive(subjectOf(envelopeFrom(3), cluster), Uint8Array.of(1, 2, 3));
    arrive(subjectOf(envelopeFrom(1), cluster), envelopeFrom(1).bytes);
    clock.advance();
    return { story, events: events.map(({ type }) => type) };
  }

  test("a stint's envelopes are previewed, then delivered in order, before the mail they cause", () => {
    const { story } = twoArrivals((story, senders) => story.push(`preview ${senders}`));
    expect(story).toEqual(['preview r2,r1', 'r2', 'r1', 'echo', 'echo']);
  });

  test('a preview that throws is a crash like any other', () => {
    const outcome = twoArrivals(() => {
      throw new Error('a bug');
    });
    expect(outcome).toEqual({ story: [], events: ['dropped', 'crashed', 'restarted'] });
  });

  test('drops and counts what is malformed, misaddressed or routed nowhere', () => {
    const { clock, heard, events, arrive } = startNode();
    const unrouted = envelopeFrom(1, { type: 'Sync', to: ALL_REPLICAS, body: { from: 0 } });
    arrive(subjectOf(envelopeFrom(1), cluster), Uint8Array.of(1, 2, 3));
    arrive(subjectOf(envelopeFrom(1), cluster), envelopeFrom(2).bytes);
    arrive(subjectOf(unrouted, cluster), unrouted.bytes);
    clock.advance();
    expect(heard).toEqual([]);
    expect(events).toEqual(
      ['malformed', 'wrong-subject', 'invalid'].map((reason) => ({
        type: 'dropped',
        reason,
        from: 'r1',
      })),
    );
  });

  test("a flood displaces and delays only its sender's messages", () => {
    const { clock, heard, events, arrive } = startNode();
    const [flood, other] = [envelopeFrom(1), envelopeFrom(2)];
    for (let count = 0; count < 16_385; count++) arrive(subjectOf(flood, cluster), flood.bytes);
    arrive(subjectOf(other, cluster), other.bytes);
    clock.advance();
    expect(events).toEqual([{ type: 'dropped', reason: 'overflow', from: 'r1' }]);
    expect(heard.length).toBe(16_385);
    // The other sender is served in the first stint, and not after the flood.
    expect(heard[128]).toMatchObject({ envelope: { from: 'r2' } });
  });

  test('keeps a repeated heartbeat for the next stint, unless many pile up', () => {
    const { clock, heard, arrive, act } = startNode(() => ({ routes: { Heartbeat: ['first'] } }));
    const beat = (open: number) => {
      const envelope = envelopeFrom(1, { type: 'Heartbeat', to: ALL_REPLICAS, body: { open } });
      arrive(subjectOf(envelope, cluster), envelope.bytes);
      clock.advance();
      return heard.length;
    };
    expect([beat(1), beat(1), beat(2), beat(2)]).toEqual([1, 1, 3, 3]);
    act();
    expect(heard.length).toBe(4);
    expect(Array.from({ length: 13 }, () => beat(2)).slice(-2)).toEqual([4, 17]);
  });

  test('bounds the bytes of each client and of all together, and has room again once read', () => {
    const inbox = new Inbox(new Set(['r1']));
    const mebibyte = new Uint8Array(1024 * 1024);
    const offer = (sender: string) =>
      inbox.offer(`fastbft.test.node.Hello.${sender}.all`, mebibyte);
    expect(Array.from({ length: 9 }, () => offer('c-one')).filter(Boolean).length).toBe(4);
    for (let client = 0; client < 99; client++) offer(`c-${client}`);
    expect(inbox.size).toBe(64);
    expect(offer('r1')).toBe(true);
    while (inbox.size > 0) inbox.take(512);
    expect(offer('c-one')).toBe(true);
  });
});

describe('mail over the broker', () => {
  /** A bus that delivers each message once for each of the delays that it is given. */
  function startOverBus(delaysOf: () => number[]) {
    const carried: Uint8Array[] = [];
    let deliver: (subject: string, bytes: Uint8Array) => void = () => {};
    const node = startNode((clock) => ({
      actorBus: {
        subscribe: (_, receive) => ((deliver = receive), () => {}),
        publish(subject, bytes) {
          carried.push(bytes);
          for (const delayMs of delaysOf()) clock.after(delayMs, () => deliver(subject, bytes));
        },
      },
    }));
    const post = (number: number) =>
      node.act({ type: 'tell', to: 'second', mail: { type: 'note', number } as TestMail });
    return { ...node, carried, post, inject: (bytes: Uint8Array) => deliver('', bytes) };
  }

  test('arrives once and in order, though the broker drops, repeats and reorders it', () => {
    const numbers = Array.from({ length: 40 }, (_, number) => number);
    const fates = fc.infiniteStream(fc.array(fc.nat(3 * DELTA_MS), { maxLength: 2 }));
    const property = fc.property(fc.noBias(fates), (fate) => {
      const { clock, heard, post } = startOverBus(() => fate.next().value);
      for (const number of numbers) post(number);
      clock.advance(50 * DELTA_MS);
      expect(heard.map(({ number }) => number)).toEqual(numbers);
    });
    fc.assert(property, { seed: 1, numRuns: 25 });
  });

  test("is refused from another replica, and from the node's own past", () => {
    const { clock, heard, events, carried, post, act, inject } = startOverBus(() => []);
    post(1);
    act({ type: 'restart' });
    post(2);
    const body = { session: 'boot.1', sequence: 0, mail: new Uint8Array() };
    inject(
      seal([{ type: 'Local', to: partyOf(0), body }], partyOf(1), cluster, signerOf(1))[0].bytes,
    );
    carried.forEach(inject);
    clock.advance();
    expect(heard).toEqual([{ type: 'note', number: 2 }]);
    expect(events).toMatchObject([{ type: 'restarted' }, { type: 'dropped', reason: 'forged' }]);
  });
});
