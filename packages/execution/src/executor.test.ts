import type { Effect } from '@fastbft/actors';
import { readerOf } from '@fastbft/simulator';
import {
  assemble,
  decodeOutcomes,
  kv,
  machineIdentityOf,
  prepare,
  runCommand,
  unlisted,
} from '@fastbft/machine';
import { DEFAULT_EPOCH_SETTINGS, asTag, commandId, createCluster, digestOf } from '@fastbft/wire';
import type { Command } from '@fastbft/wire';
import { ed25519, encodeValue } from '@fastbft/wire';
import { Executor } from './executor';
import { RetainedResults } from './retained-results';
import type { ExecutorActorMail, MachineJob } from './executor-mail';
import { MAX_RETAINED_BYTES } from './retained-results';
import { Snapshot } from './state';

const cluster = createCluster(
  {
    name: 'test',
    protocol: '5f+1',
    onRefuted: 'noop',
    machine: machineIdentityOf(kv, 2),
    format: 2,
    authority: digestOf('authority'),
    replicas: [0, 1, 2, 3, 4, 5].map((id) => digestOf(`replica ${id}`)),
    epoch: { ...DEFAULT_EPOCH_SETTINGS, idempotencySpan: 2 },
    genesis: null,
  },
  100,
);

let serial = 0;
function command(tag: number, operation: object, idempotencyKey?: string): Command {
  const id = commandId(asTag(tag), String(serial++).padStart(43, '0'));
  const batch = assemble(
    'alice',
    [prepare(kv, operation, { idempotencyKey })],
    cluster.machine.listable,
  );
  return { id, client: 'alice', role: 'client', nonce: '', ...batch };
}
const put = (tag: number, key: string, value: unknown) => command(tag, { op: 'put', key, value });
const get = (tag: number, key: string) => command(tag, { op: 'get', key });

/** An executor on a disk in memory. Its timers and writes wait until `drain`. */
class Harness {
  readonly effects: Effect[] = [];
  readonly snapshot: Snapshot;
  nowMs = 0;
  private readonly executor: Executor;
  private readonly waiting: Effect[] = [];

  constructor(
    readonly disk = new Map<string, Uint8Array>(),
    remote = false,
  ) {
    this.snapshot = Snapshot.load(readerOf(disk), cluster);
    const machine = remote ? undefined : kv;
    const { snapshot } = this;
    const retained = RetainedResults.load(snapshot.reader);
    this.executor = new Executor({ snapshot, machine, retained, scheme: ed25519, session: 'now' });
  }

  tell(mail: ExecutorActorMail | { type: 'timer'; name: string }) {
    const effects = this.executor.receive(mail, this.nowMs);
    this.effects.push(...effects);
    this.waiting.push(...effects.filter(({ type }) => type === 'timer' || type === 'store'));
    return effects;
  }

  commit(command: Command, ...after: Command[]) {
    this.tell({ type: 'committed', command, dependencies: after.map(({ id }) => id) });
    return command;
  }

  close(tag: number, ...members: Command[]) {
    this.tell({ type: 'closed', tag: asTag(tag), members: members.map(({ id }) => id) });
    this.drain();
  }

  drain() {
    for (let effect; (effect = this.waiting.shift());) {
      if (effect.type === 'timer') this.tell({ type: 'timer', name: effect.name });
      if (effect.type !== 'store') continue;
      for (const [key, bytes] of effect.writes) {
        if (bytes) this.disk.set(key, bytes);
        else this.disk.delete(key);
      }
      this.tell(effect.done as ExecutorActorMail);
    }
  }

  stabilize() {
    const { epoch, stateHash, historyHash } = this.told('computed').at(-1);
    const hashes = { stateHash, historyHash, membershipHash: cluster.id, previousHash: cluster.id };
    this.tell({ type: 'stabilize', stable: { checkpoint: { epoch, ...hashes }, certificate: [] } });
  }

  checkpoint(tag: number, ...members: Command[]) {
    this.close(tag, ...members);
    this.stabilize();
    this.drain();
  }

  told(type: string) {
    return this.effects.flatMap((effect) =>
      effect.type === 'tell' && effect.mail.type === type ? [effect.mail as never] : [],
    ) as (MachineJob & Record<string, never>)[];
  }

  /** What the client has been told of a command: each result, or `Forgotten`. */
  answers({ id }: Command) {
    return this.effects.flatMap((effect) => {
      if (effect.type !== 'send' || effect.draft.instance !== id) return [];
      const { type, body } = effect.draft;
      return [
        type === 'Reply' ? (decodeOutcomes(body.results)![0] as { value: unknown }).value : type,
      ];
    });
  }

  resend(command: Command, client = 'alice') {
    const before = this.answers(command).length;
    this.tell({ type: 'resent', id: command.id, client });
    return this.answers(command).slice(before);
  }
}

describe('running commands', () => {
  test('follows dependencies, and skips noop and void ones', () => {
    const node = new Harness();
    const [write, noop, stray] = [put(1, 'k', 'new'), put(1, 'k', 'noop'), put(1, 'k', 'void')];
    const read = node.commit(get(2, 'k'), write, noop, stray);
    node.commit(write);
    node.tell({ type: 'noop', id: noop.id });
    expect(node.answers(read)).toEqual([]);
    node.close(1, write, noop);
    expect(node.answers(read)).toEqual(['new']);
  });

  test('a backlog is ordered at once, and run a slice at a time', () => {
    const node = new Harness();
    const chain = Array.from({ length: 5000 }, (_, index) => put(1, 'k', index));
    chain.slice(1).forEach((each, index) => node.commit(each, chain[index]));
    node.commit(chain[0]);
    const executed = () => node.effects.filter(({ type }) => type === 'emit').length;
    expect(node.told('ordered')).toEqual([{ type: 'ordered', ids: chain.map(({ id }) => id) }]);
    expect(executed()).toBeLessThan(1000);

    const read = node.commit(get(1, 'k'), chain[4999]);
    node.drain();
    expect([executed(), node.answers(read)]).toEqual([5001, [4999]]);
  });

  test('damaged state stops execution and asks for repair, while ordering goes on', () => {
    const first = new Harness();
    first.checkpoint(1, first.commit(put(1, 'k', 'a value')));
    for (const [key, bytes] of first.disk) {
      if (Buffer.from(bytes).includes('a value')) first.disk.set(key, bytes.slice(1));
    }
    const node = new Harness(first.disk);
    const [read, later] = [node.commit(get(2, 'k')), node.commit(put(2, 'other', 1))];
    node.close(2, read, later);
    expect([node.resend(read), node.answers(read), node.answers(later)]).toEqual([[], [], []]);
    expect(['repair', 'ordered', 'computed'].map((type) => node.told(type).length)).toEqual([
      1, 2, 0,
    ]);
  });
});

describe('a remote machine', () => {
  const answer = (node: Harness, { command, values }: MachineJob, session = 'now') => {
    const result = runCommand(
      kv,
      command,
      unlisted((key) => values.get(key)),
      cluster,
    );
    node.tell({ type: 'ran', session, id: command.id, result });
  };

  test('whose own read meets damage brings a repair, and any other failure a crash', () => {
    const fail = (node: Harness) => {
      const { id } = node.commit(put(1, 'k', 1));
      node.tell({ type: 'ran', session: 'now', id, result: new Error('the worker failed') });
    };
    expect(() => fail(new Harness(undefined, true))).toThrow('the worker failed');

    const node = new Harness(undefined, true);
    const { id } = node.commit(put(1, 'k', 1));
    expect(() => node.snapshot.read({ place: '', hash: 'lost' })).toThrow('missing or damaged');
    node.tell({ type: 'ran', session: 'now', id, result: new Error('the read failed') });
    expect(node.told('repair')).toHaveLength(1);
  });

  test('gets commuting commands side by side, and conflicting ones in turn', () => {
    const node = new Harness(undefined, true);
    const write = node.commit(put(1, 'k', 'new'));
    const read = node.commit(get(1, 'k'), write);
    const other = node.commit(put(1, 'other', 1));
    node.close(1, write, read, other);
    const jobs = () => node.told('run');
    expect(jobs().map(({ command }) => command)).toEqual([write, other]);
    expect(node.told('ordered')).toHaveLength(3);

    answer(node, jobs()[0], 'before a restart');
    expect([jobs().length, node.resend(write)]).toEqual([2, []]);
    answer(node, jobs()[0]);
    answer(node, jobs()[2]);
    node.drain();
    expect([node.answers(read), node.told('computed')]).toEqual([['new'], []]);
    answer(node, jobs()[1]);
    node.drain();

    const local = new Harness();
    local.close(1, local.commit(other), local.commit(write), local.commit(read, write));
    expect(node.told('computed')).toEqual([local.told('computed')[0]]);
  });
});

describe('M1: adds of two tags', () => {
  const add = (tag: number, amount: number) => command(tag, { op: 'add', key: 'n', amount });
  const list = (tag: number) => command(tag, { op: 'list', prefix: '' });

  test('run in any order, and a checkpoint has only its own', () => {
    const [early, late] = [add(1, 1), add(2, 10)];
    const computed = [[early, late], [late, early], [early]].map((commands) => {
      const node = new Harness();
      for (const each of commands) node.commit(each);
      node.checkpoint(1, early);
      expect(new Harness(node.disk).snapshot.get('n')).toEqual(encodeValue(1));
      return node.told('computed');
    });
    expect(computed).toEqual([computed[2], computed[2], computed[2]]);
  });

  test('count once, at every step of a checkpoint', () => {
    const node = new Harness();
    const [, early] = [node.commit(add(2, 10)), node.commit(add(1, 1))];
    const look = () => [get(2, 'n'), list(2)].flatMap((each) => node.answers(node.commit(each)));
    const seen = [look()];
    node.close(1, early);
    seen.push(look());
    node.stabilize();
    node.tell({ type: 'timer', name: 'checkpoint' });
    expect(node.snapshot.epoch).toBe(1);
    seen.push(look());
    node.drain();
    seen.push(look());
    expect(seen).toEqual(Array(4).fill([11, [['n', 11]]]));
  });
});

describe('E7: checkpoints', () => {
  test('wait for the close, for every member, and for the checkpoint before', () => {
    const node = new Harness();
    const [done, late, noop] = [node.commit(put(1, 'a', 1)), put(1, 'b', 1), put(1, 'c', 1)];
    const epochs = (type: string) => (node.drain(), node.told(type).map(({ epoch }) => epoch));
    node.close(2);
    node.close(1, done, late, noop);
    node.commit(late);
    expect(epochs('computed')).toEqual([]);
    node.tell({ type: 'noop', id: noop.id });
    expect([epochs('computed'), epochs('installed')]).toEqual([[1], []]);
    node.stabilize();
    expect([epochs('computed'), epochs('installed')]).toEqual([[1, 2], [1]]);
  });

  test('leave out the next tag, which sees the same state before, during and after', () => {
    const [write, erase] = [put(1, 'k', 'old'), command(2, { op: 'delete', key: 'k' })];
    const [ahead, behind] = [new Harness(), new Harness()];
    for (const node of [ahead, behind]) node.commit(write);
    ahead.commit(erase, write);
    for (const node of [ahead, behind]) node.close(1, write);
    expect(ahead.told('computed')).toEqual([behind.told('computed')[0]]);

    const reads = () => [ahead, behind].flatMap((node) => node.answers(node.commit(get(2, 'k'))));
    expect(reads()).toEqual([null, 'old']);
    for (const node of [ahead, behind]) node.stabilize();
    for (const node of [ahead, behind]) node.tell({ type: 'timer', name: 'checkpoint' });
    expect(reads()).toEqual([null, 'old']);
    for (const node of [ahead, behind]) node.drain();
    expect(reads()).toEqual([null, 'old']);
  });

  test('hold a key that was looked for before it was written', () => {
    const node = new Harness();
    const read = node.commit(get(1, 'k'));
    node.checkpoint(1, read, node.commit(put(1, 'k', 'new'), read));
    expect([read, node.commit(get(2, 'k'))].flatMap((each) => node.answers(each))).toEqual([
      null,
      'new',
    ]);
  });

  test('pause between slices only when few keys were written, and then for Δ at most', () => {
    const compute = (keys: number, msPerStint: number) => {
      const node = new Harness();
      const writes = Array.from({ length: keys }, (_, key) => node.commit(put(1, `${key}`, 1)));
      node.drain();
      node.tell({ type: 'closed', tag: asTag(1), members: writes.map(({ id }) => id) });
      let pauses = 0;
      for (; node.told('computed').length === 0; node.nowMs += msPerStint) {
        const [effect] = node.tell({ type: 'timer', name: 'checkpoint' });
        if (effect.type === 'timer' && effect.delayMs > 0) pauses++;
      }
      return { pauses, stateHash: node.told('computed')[0].stateHash };
    };
    const [idle, busy] = [compute(512, 0), compute(512, cluster.deltaMs / 2)];
    expect(idle.pauses).toBeGreaterThan(2);
    expect(busy).toEqual({ ...idle, pauses: 2 });
    expect(compute(513, 0).pauses).toBe(0);
  });

  test('sweep idempotency keys out of the state when they expire', () => {
    const node = new Harness();
    const append = (tag: number) =>
      node.commit(command(tag, { op: 'append', key: 'k', value: 'x' }, 'once'));
    node.checkpoint(1, append(1));
    node.checkpoint(2, append(2));
    expect(node.snapshot.keyCount).toBeGreaterThan(1);
    node.checkpoint(3);
    expect(node.snapshot.keyCount).toBe(1);
    expect(node.answers(node.commit(get(4, 'k')))).toEqual(['x']);
  });
});

describe('a resend', () => {
  test('gets nothing until the command has run, then its first result, for its client only', () => {
    const node = new Harness();
    const [write, read] = [put(1, 'k', 'first'), get(1, 'k')];
    expect(node.resend(read)).toEqual([]);
    node.commit(read, write);
    expect(node.resend(read)).toEqual([]);
    node.commit(write);
    node.commit(put(1, 'k', 'second'), read, write);
    expect([node.resend(read), node.resend(read, 'mallory')]).toEqual([['first'], ['Forgotten']]);
  });

  test('gets a checkpointed result after a restart, unless that record is damaged', () => {
    const node = new Harness();
    const read = node.commit(get(1, 'k'));
    node.checkpoint(1, read);
    node.checkpoint(2);
    expect(new Harness(node.disk).resend(read)).toEqual([null]);
    node.disk.set('results', Uint8Array.of(0xff));
    expect(new Harness(node.disk).resend(read)).toEqual(['Forgotten']);
  });

  test('hears that the oldest results are forgotten once newer ones fill their room', () => {
    const node = new Harness();
    const value = 'v'.repeat(256 * 1024);
    node.commit(put(1, 'k', value));
    const count = MAX_RETAINED_BYTES / value.length;
    const reads = Array.from({ length: 2 * count }, () => node.commit(get(1, 'k')));
    node.drain();
    const kept = reads.map((read) => {
      node.nowMs += cluster.deltaMs;
      return node.resend(read)[0] === value;
    });
    expect(kept).toEqual(reads.map((_, index) => index > count));
    expect(node.resend(reads[0])).toEqual(['Forgotten']);
  });
});
