import type { NodeEvent } from '@fastbft/execution';
import { decodeOutcomes, describePayload, isSystemKey } from '@fastbft/machine';
import { clockToleranceOf, keyCountOf } from '@fastbft/wire';
import type { Id } from '@fastbft/wire';
import { Violation, shortId } from '../checkers/checker';
import type { HandmadeRequest } from '../handmade';
import type { MixedInput } from '../linearizability/plain-model';
import type { Random } from '../random';
import type { Simulation } from '../simulation';
import type { MixPlan } from './mix-plan';

export const COUNTERS = ['t/x/n', 't/x/n', 't/n'];
export const TEXTS = ['t/x/1', 't/y/1'];
export const PREFIXES = ['t/x/', 't/x/', 't/y/', 't/', 't/', ''];
const KINDS = {
  // Few writers, since an anchor would take the place of a mark.
  marks: ['add', 'add', 'count', 'count', 'count', 'list', 'list', 'tally', 'rework'],
  other: [
    'add',
    'add',
    'count',
    'get',
    'list',
    'list',
    'tally',
    'insert',
    'put',
    'delete',
    'rework',
    'rework',
    'stamp',
    'stamp',
  ],
} as const;
/** One more than a mark must save, as a command may be lost. */
const OPENING_COMMANDS = 17;
/** The opening commands are over by then. */
export const OPENING_DELTAS = 1;

/** What a run on the mixed machine has beside the usual: its operations, clocks and cheats. */
export class Mix {
  private readonly kinds: readonly (typeof KINDS.other)[number][];
  /** Commands that lack a key of some prefix. */
  private readonly cheats = new Set<Id>();
  private readonly judged = new Set<Id>();
  private serial = 0;

  constructor(
    private readonly random: Random,
    private readonly simulation: Simulation,
    { marks, wrongClocks }: MixPlan,
  ) {
    const { world, replicas, cluster } = simulation;
    this.kinds = marks ? KINDS.marks : KINDS.other;
    const wrong = [...wrongClocks, ...(world.options.byzantine ?? []), 'alice'];
    for (const who of [...replicas.map(({ id }) => id), 'alice']) {
      const tolerances = wrong.includes(who) ? random.pick([1, 2, 1000]) : random.between(0, 0.1);
      world.clocks.setWrong(who, random.pick([-1, 1]) * tolerances * clockToleranceOf(cluster));
    }
    world.listeners.push((replica, event) => {
      if (event.type === 'executed' && world.referee.isCorrect(replica)) this.judge(event);
    });
    if (marks) this.open();
  }

  next(): MixedInput {
    const { random } = this;
    const kind = random.pick(this.kinds);
    const counter = random.pick(COUNTERS);
    const key = random.pick(random.chance(0.2) ? COUNTERS : TEXTS);
    const prefix = random.pick(PREFIXES);
    const value = `m${++this.serial},`;
    switch (kind) {
      case 'add':
        return { op: kind, key: counter, amount: random.integer(-99, 999) };
      case 'count':
        return { op: 'get', key: counter };
      case 'tally':
        return { op: kind, from: random.pick(COUNTERS), to: counter };
      case 'list': {
        const after = random.chance(0.2) ? key : null;
        return { op: kind, prefix, after, limit: random.pick([1, 8]), reverse: random.chance(0.3) };
      }
      case 'insert':
      case 'rework':
        return { op: kind, prefix, value };
      case 'put':
        return { op: kind, key, value: TEXTS.includes(key) ? value : this.serial };
      default:
        return { op: kind, key };
    }
  }

  /** Reads that show all that was written, whichever prefixes can be listed by then. */
  get readBack(): MixedInput[] {
    const { listable } = this.simulation.cluster.machine;
    const prefixes = listable?.prefixes ?? [];
    return [
      ...prefixes.map((prefix) => ({ op: 'list', prefix, limit: 1000 }) as const),
      ...[...new Set([...COUNTERS, ...TEXTS])].map((key) => ({ op: 'get', key }) as const),
    ];
  }

  /** A faulty client's request, which lies about the time or leaves out the keys of prefixes. */
  cheat(client: string, tag: number): HandmadeRequest {
    const { random, simulation } = this;
    const { clocks, lineage, referee } = simulation.world;
    const cluster = lineage.ofTag(tag);
    if (random.chance(0.5)) {
      const offMs = random.pick([-1000, -1.2, -1, 1, 1.2, 1000]) * clockToleranceOf(cluster);
      const time = random.chance(0.1) ? null : Math.round(clocks.nowMs + offMs);
      const operations = [{ op: 'stamp', key: random.pick(TEXTS) }];
      return simulation.request({ client, tag, operations, time });
    }
    const { listable: real } = cluster.machine;
    const listable = real && random.chance(0.5) ? { ...real, depth: 0 } : null;
    const options = { client, tag, operations: [this.next()] };
    const request = simulation.request({ ...options, listable });
    const sizeOf = ({ id }: HandmadeRequest): number =>
      keyCountOf(referee.ledger.commands.get(id)!);
    if (sizeOf(request) < sizeOf(simulation.request(options))) this.cheats.add(request.id);
    return request;
  }

  /** A long run of adds and then two reads, or the other way about, so that the next votes have marks. */
  private open(): void {
    const { random, simulation } = this;
    const key = COUNTERS[0];
    const pair = [
      { op: 'add', key, amount: 1 },
      { op: 'get', key },
    ];
    const [many, few] = random.shuffled(pair);
    const send = (count: number, operation: unknown) => (): void => {
      for (let at = 0; at < count; at++) {
        const client = `early${at % 4}`;
        simulation.world.network.send(
          simulation.request({ client, operations: [operation] }).message,
        );
      }
    };
    simulation.after(0.1 * OPENING_DELTAS, send(OPENING_COMMANDS, many));
    simulation.after(0.6 * OPENING_DELTAS, send(2, few));
  }

  /** The history lacks operations that fail, and the model takes `now` on trust. */
  private judge({ id, client, results }: NodeEvent & { type: 'executed' }): void {
    const { world, clients } = this.simulation;
    const command = world.referee.ledger.commands.get(id);
    if (!command || this.judged.size === this.judged.add(id).size) return;
    const report = (property: Violation['property'], what: string): void =>
      world.referee.report(new Violation(property, `${shortId(id)} of ${client} ${what}`));
    const operations = describePayload(command.payload) as (MixedInput | undefined)[];
    // An idempotency record may answer with an earlier time.
    const mayRepeat = command.writes.some((key) => isSystemKey(key) && key.includes(`/${client}/`));
    decodeOutcomes(results)?.forEach((outcome, at) => {
      const op = operations[at]?.op;
      if (!outcome.ok) {
        const isMisdeclared = outcome.code === 'undeclared-key' || outcome.code === 'invalid';
        if (op && isMisdeclared && clients.has(client))
          report('prefixes', `fails: ${outcome.message}`);
      } else if (this.cheats.has(id)) report('prefixes', "runs without a prefix's keys");
      else if (op === 'stamp' && !mayRepeat && outcome.value !== command.time) {
        report('time', `has the time ${command.time}, and sees ${JSON.stringify(outcome.value)}`);
      }
    });
  }
}
