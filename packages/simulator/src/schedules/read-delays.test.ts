import { Simulation } from '../simulation';
import { answered } from './handover';
import { READER, ask, commandsBy, readsBy, withClients, write } from './reading';
import { Z, withZ } from './script';

/** Every message takes 0.1Δ. */
const hopsOf = (sim, { startMs, endMs }) => (endMs - startMs) / (0.1 * sim.cluster.deltaMs);
const readInTurn = (sim, count) => Array.from({ length: count }, () => answered(sim, ask(sim)));
const logged = (sim) => sim.replicas.map(({ disk }) => disk.appendedBytes);

describe.each([
  [6, 1],
  [11, 2],
])('with %i replicas', (replicas, f) => {
  const askedLast = (sim) =>
    sim
      .sent({ type: 'Read', instance: readsBy(sim).at(-1) })
      .map(({ addressee }) => Number(addressee.slice(1)));

  test('a read takes two message delays, 2f+1 replicas and no sync', () => {
    const sim = withClients(new Simulation({ replicas }));
    write(sim);
    const before = logged(sim);
    const reads = readInTurn(sim, 3);
    expect(reads.map((read) => [read.output, hopsOf(sim, read)])).toEqual(
      Array(3).fill(['new', 2]),
    );
    expect(askedLast(sim)).toHaveLength(2 * f + 1);
    expect(logged(sim)).toEqual(before);
  });

  test('only the first read is slower once f of the quickest are dead', () => {
    const sim = withClients(new Simulation({ replicas }));
    readInTurn(sim, 2);
    for (const id of askedLast(sim).slice(0, f)) sim.replica(id).crash();
    const before = logged(sim);
    const [first, ...rest] = readInTurn(sim, 20).map((read) => hopsOf(sim, read));
    expect(first).toBe(8);
    expect(rest).toEqual(Array(19).fill(2));
    expect(logged(sim)).toEqual(before);
  });
});

test('a liar that is the quickest of all slows few reads, and makes none a command', () => {
  const sim = withZ();
  const { network } = sim.world;
  sim.replica(Z).tamper = (message) => {
    if (!message.is('ReadReply')) return network.send(message);
    const body = { answers: [[0, '', Uint8Array.of(1)]], declined: [] };
    network.inject(
      sim.sign(Z, { type: 'ReadReply', instance: message.instance, to: READER, body }),
    );
  };
  sim.replica(Z).start();
  const hops = readInTurn(withClients(sim), 100).map((read) => hopsOf(sim, read));
  expect(sim.sent({ type: 'ReadReply', from: Z }).length).toBeGreaterThan(1);
  expect(hops.filter((count) => count > 2).length).toBeLessThanOrEqual(5);
  expect(Math.max(...hops)).toBeLessThanOrEqual(4);
  expect(commandsBy(sim)).toEqual([]);
});

test('reads of a busy key go as commands at once, until it has been left alone', () => {
  const sim = withClients(new Simulation());
  readInTurn(sim, 1);
  let isBusy = true;
  // Each write is voted on before the last has run.
  const keepBusy = () => {
    sim.world.network.inject(sim.request().message);
    if (isBusy) sim.after(0.09, keepBusy);
  };
  keepBusy();
  const reads = readInTurn(sim, 4);
  expect(reads.map(({ direct }) => direct)).toEqual(Array(4).fill(false));
  expect(readsBy(sim)).toHaveLength(1 + 2);
  expect(reads.slice(2).map((read) => hopsOf(sim, read))).toEqual([3, 3]);

  isBusy = false;
  sim.run(5);
  expect(answered(sim, ask(sim)).direct).toBe(true);
});

test('in format 1 a read is a command', () => {
  const sim = withClients(new Simulation({ format: 1 }));
  write(sim);
  const read = answered(sim, ask(sim));
  expect([read.output, hopsOf(sim, read)]).toEqual(['new', 3]);
  expect(readsBy(sim)).toEqual([]);
});
