import { assemble, decodeOutcomes, joinOutcomes, prepare, revocationKey } from '@fastbft/machine';
import type { Prepared } from '@fastbft/machine';
import { asReplicaId, asTag, clockToleranceOf, encodeContent, encodeValue } from '@fastbft/wire';
import { readId, replicaParty } from '@fastbft/wire';
import type { Body, Id } from '@fastbft/wire';
import { Violation, shortId } from '../checkers/checker';
import type { Message } from '../message';
import type { Random } from '../random';
import type { Simulation } from '../simulation';

const CLIENT = 'peeper';
const WATCHES = 16;

interface Reading {
  readonly operations: readonly Prepared[];
  readonly to: readonly number[];
  readonly tag: number;
  /** In place of the true fields. The id covers these. */
  readonly fields?: Partial<Body<'Read'>>;
  /** Why no correct replica may give it a result, if so. */
  readonly fault?: string;
}

/** What a client with a real credential can do wrong with direct reads. */
export class FaultyReaders {
  private readonly faults = new Map<Id, string>();
  private serial = 0;

  constructor(
    private readonly random: Random,
    private readonly simulation: Simulation,
    private readonly draw: () => unknown,
  ) {
    simulation.world.network.onlookers.push((message) => {
      if (message.is('ReadReply')) this.judge(message);
    });
  }

  misbehave(): void {
    const { random, simulation } = this;
    const { cluster, world } = simulation;
    const read = this.prepare(this.draw());
    const get = this.prepare({ op: 'get', key: 'a' });
    const put = this.prepare({ op: 'put', key: 'a', value: 'peeped' });
    const key = revocationKey('mallory');
    const { openTag } = random.pick(simulation.correct);
    const offMs = random.pick([-1000, -1.2, 1.2, 1000]) * clockToleranceOf(cluster);
    const watched = [...Array(WATCHES).keys()];
    const wrong = random.pick<Partial<Reading>>([
      { fields: { content: encodeValue(random.next()) }, fault: 'is malformed' },
      { fields: { watched: [1] }, fault: 'watches an operation that it lacks' },
      { operations: [read, put], fault: 'declares a write' },
      { operations: [{ ...get, bytes: put.bytes }], fault: 'writes' },
      { operations: [{ ...get, reads: ['elsewhere'] }], fault: 'declares a false key' },
      {
        operations: [{ ...get, bytes: encodeValue({ op: 'get', key }), reads: [key] }],
        fault: 'is of a system key',
      },
      { tag: openTag + 1000, fault: 'has a far tag' },
      { tag: openTag + random.pick([-2, -1, 1, 2]) },
      { fields: { time: Math.round(world.clocks.nowMs + offMs) } },
      { operations: watched.map(() => read), fields: { watched } },
    ]);
    this.send({
      operations: [read],
      to: random.subset(cluster.replicaIds),
      tag: openTag,
      ...wrong,
    });
  }

  /** A valid read of each key from one replica, in a tag that its checkpoint allows. */
  probe(replica: number, keys: readonly string[]): void {
    const { checkpointed } = this.simulation.replica(replica).applied;
    const operations = keys.map((key) => this.prepare({ op: 'get', key }));
    const tag = Math.max(checkpointed, 0) + this.random.pick([1, 2]);
    this.send({ operations, to: [replica], tag });
  }

  private prepare(input: unknown): Prepared {
    const { world } = this.simulation;
    return prepare(world.machine, input, {}, world.authorOf(CLIENT));
  }

  private send({ operations, to, tag: wanted, fields, fault }: Reading): void {
    const { world } = this.simulation;
    const tag = asTag(Math.max(1, wanted));
    const cluster = world.lineage.ofTag(tag);
    const batch = assemble(CLIENT, operations, cluster.machine.listable);
    const content = encodeContent({ ...batch, nonce: `${this.serial++}` });
    const credential = world.credentialOf(CLIENT);
    const body = { credential, content, watched: [], isCounted: false, ...fields };
    const instance = readId(cluster, tag, body);
    if (fault) this.faults.set(instance, fault);
    for (const replica of to) {
      const addressee = replicaParty(asReplicaId(replica));
      world.network.send(world.sign(CLIENT, { type: 'Read', to: addressee, instance, body }));
    }
  }

  private judge(reply: Message<'ReadReply'>): void {
    const { referee } = this.simulation.world;
    const { from, instance } = reply;
    const fault = this.faults.get(instance!);
    if (!fault || !referee.isCorrect(from as number)) return;
    const results = joinOutcomes(reply.body.answers.map(([, , outcome]) => outcome));
    if (!decodeOutcomes(results)?.some(({ ok }) => ok)) return;
    const what = `r${from} gives a result for the read ${shortId(instance!)}`;
    referee.report(new Violation('answers', `${what}, which ${fault}`));
  }
}
