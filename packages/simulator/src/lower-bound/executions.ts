import { ALL_REPLICAS } from '@fastbft/wire';
import type { Cluster } from '@fastbft/wire';
import type { Property } from '../checkers/checker';
import { dependencies } from '../handmade';
import type { HandmadeRequest } from '../handmade';
import { Simulation } from '../simulation';

// The proof's five groups, with f = 1. F exists only at n = 5f+1.
const [A, B, C, D, E, F] = [0, 1, 2, 3, 4, 5] as const;
export const groupName = (replica: number): string => 'ABCDEF'[replica]!;

type Name = 'x' | 'y';

export interface Execution {
  /** 1 to 5, as in the paper. */
  readonly number: number;
  readonly byzantine: number;
  /** What each correct replica executed, in order, and when, in Δ. */
  readonly executed: { replica: number; commands: { name: Name; atDeltas: number }[] }[];
  /** When, and on which subject, the others sent while A was cut off, the lie to A aside. */
  readonly sentWithoutA: readonly string[];
  /** What the simulator's checkers found broken, if anything. */
  readonly broken: Property | undefined;
}

const CUT_OFF_DELTAS = 40;

/** n = 5f, which no cluster file can describe. */
function withoutF(cluster: Cluster): Cluster {
  return {
    ...cluster,
    n: cluster.n - 1,
    quorum: cluster.quorum - 1,
    threshold: cluster.threshold - 1,
    replicas: cluster.replicas.slice(0, -1),
    replicaIds: cluster.replicaIds.slice(0, -1),
    replicaKeys: cluster.replicaKeys.slice(0, -1),
  };
}

/** Production replicas on a network that takes exactly Δ, run on past any violation. */
class Stage {
  readonly sim: Simulation;
  readonly requests: Record<Name, HandmadeRequest>;

  constructor(
    n: number,
    private readonly byzantine: number,
  ) {
    const resize = n === 5 ? withoutF : undefined;
    this.sim = new Simulation({
      byzantine: [byzantine],
      delayDeltas: 1,
      onRefuted: 'union',
      resize,
    });
    // The liar runs the real code too. Starting all in one order keeps their timers alike in all five.
    for (const replica of this.sim.replicas) replica.restart();
    this.requests = { x: this.sim.request({ client: 'x' }), y: this.sim.request({ client: 'y' }) };
    this.runTo(1);
  }

  runTo(deltas: number): void {
    const endMs = deltas * this.sim.cluster.deltaMs;
    while (this.sim.world.scheduler.step(endMs));
  }

  deliver(name: Name, replicas: readonly number[]): void {
    this.sim.world.network.inject(this.requests[name].message, replicas);
  }

  /** These see x at Δ and y at 2Δ, and those the other way round. */
  split(xFirst: readonly number[], yFirst: readonly number[]): void {
    this.deliver('x', xFirst);
    this.deliver('y', yFirst);
    this.sim.after(1, () => {
      this.deliver('y', xFirst);
      this.deliver('x', yFirst);
    });
  }

  finish(number: number): Execution {
    const { sim, byzantine } = this;
    this.runTo(CUT_OFF_DELTAS);
    const sentWithoutA = sim.world.network.messages
      .filter(({ from }) => typeof from === 'number' && from !== A)
      .filter(({ type, addressee }) => type !== 'FastVote' || addressee === ALL_REPLICAS)
      .map(({ sentAtMs, subject }) => `${sentAtMs} ${subject}`)
      .sort();
    sim.replica(byzantine).crash();
    sim.heal();
    this.runTo(2 * CUT_OFF_DELTAS);
    sim.world.referee.audit();

    const executed = sim.correct.map((replica) => ({
      replica: replica.id,
      commands: replica.eventsOf('executed').map(({ id, atMs }) => ({
        name: id === this.requests.x.id ? ('x' as const) : ('y' as const),
        atDeltas: atMs / sim.cluster.deltaMs,
      })),
    }));
    const broken = sim.world.referee.violation?.property;
    return { number, byzantine, executed, sentWithoutA, broken };
  }
}

/** σ1 and σ5: one command, and one replica that falls silent. */
function alone(n: number, number: number, name: Name, silent: number): Execution {
  const stage = new Stage(n, silent);
  stage.sim.replica(silent).crash();
  stage.deliver(name, stage.sim.cluster.replicaIds);
  return stage.finish(number);
}

/** σ3: A falls silent, and the others are split. */
function split(n: number): Execution {
  const stage = new Stage(n, A);
  stage.sim.replica(A).crash();
  stage.split([B, D, F], [C, E]);
  return stage.finish(3);
}

/** σ2 and σ4: A sees one command alone, with the liar's vote, and the others see σ3. */
function fooled(n: number, number: number, name: Name, liar: number): Execution {
  const stage = new Stage(n, liar);
  const { sim } = stage;
  const instance = stage.requests[name];
  // F takes the side that helps the adversary: without its vote A would have no quorum.
  const friends: number[] = name === 'x' ? [B, D, F] : [C, E, F];
  const others = [B, C, D, E].filter((replica) => !friends.includes(replica));
  sim.hold({ from: A });
  sim.hold({ to: A });
  sim.allow({ type: 'FastVote', from: friends, to: A, instance });
  if (name === 'x') stage.split(friends, others);
  else stage.split(others, friends);
  stage.deliver(name, [A]);
  const lie = sim.sign(liar, { type: 'FastVote', instance, to: A, body: dependencies() });
  sim.after(1, () => sim.world.network.inject(lie, [A]));
  return stage.finish(number);
}

/** The five executions of the proof, in the order in which it uses them. */
export const playLowerBound = (n: 5 | 6): Execution[] => [
  alone(n, 1, 'x', E),
  alone(n, 5, 'y', D),
  split(n),
  fooled(n, 2, 'x', C),
  fooled(n, 4, 'y', B),
];
