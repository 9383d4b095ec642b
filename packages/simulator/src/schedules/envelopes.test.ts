import {
  ALL_REPLICAS,
  LIMITS,
  asReplicaId,
  asTag,
  clientParty,
  issueCredential,
} from '@fastbft/wire';
import { digestOf, replicaParty, requestId, seal } from '@fastbft/wire';
import type { Body, Draft } from '@fastbft/wire';
import { dependencies } from '../handmade';
import type { Message } from '../message';
import { NONE, Z, dropsAt, execute, first, see, senders, withZ } from './script';

/** Replica 1 lacks one vote to commit x, so one envelope that it wrongly takes would show. */
function oneVoteShort() {
  const sim = withZ();
  const x = sim.request();
  sim.hold({ instance: x, from: 5 });
  sim.deliver(x);
  sim.run(0.2);
  const draft: Draft = { type: 'FastVote', to: ALL_REPLICAS, instance: x.id, body: NONE };
  const ofZ = () => sim.world.sign(Z, draft);
  const withBytes = ({ subject }: Message, bytes: Uint8Array) =>
    sim.world.messageOf(Z, subject, bytes);
  return { sim, x, draft, ofZ, withBytes };
}

type Scene = ReturnType<typeof oneVoteShort>;

function expectDropped({ sim }: Scene, message: Message, reason: string) {
  const events = sim.replica(1).events.length;
  const sent = sim.sent({ from: 1 }).length;
  sim.deliver(message, 1);
  expect(sim.replica(1).events.slice(events)).toMatchObject([{ type: 'dropped', reason }]);
  expect(sim.sent({ from: 1 })).toHaveLength(sent);
}

describe("a replica's envelope is dropped and counted, and changes nothing", () => {
  const altered = (s: Scene, at: number, byte: (old: number) => number) => {
    const bytes = Buffer.from(s.ofZ().bytes);
    const index = at < 0 ? bytes.length + at : at;
    bytes[index] = byte(bytes[index]);
    return s.withBytes(s.ofZ(), bytes);
  };
  const forOtherCluster = ({ sim, draft }: Scene) => {
    const other = { ...sim.cluster, id: digestOf('another cluster') };
    return seal([draft], replicaParty(asReplicaId(Z)), other, sim.world.signerOf(Z))[0].bytes;
  };
  const voteOf = ({ sim, x }: Scene, from: number) =>
    first(sim, { type: 'FastVote', instance: x, from });
  const cases: [string, string, (scene: Scene) => Message][] = [
    ["in another's name", 'forged', (s) => s.sim.world.sign(Z, s.draft, 5)],
    ['with an altered signature', 'forged', (s) => altered(s, -1, (old) => old ^ 1)],
    ['from no member', 'malformed', (s) => s.sim.world.sign(Z, s.draft, 6)],
    ['from a client', 'malformed', (s) => s.sim.world.sign('mallory', s.draft)],
    ['cut short', 'malformed', (s) => s.withBytes(s.ofZ(), s.ofZ().bytes.subarray(0, -1))],
    ['of no bytes', 'malformed', (s) => s.withBytes(s.ofZ(), new Uint8Array())],
    [
      'with the wrong body',
      'malformed',
      (s) => s.sim.world.sign(Z, { ...s.draft, body: {} } as Draft),
    ],
    ['of a newer version', 'newer-version', (s) => altered(s, 1, () => 2)],
    [
      'larger than any valid one',
      'oversized',
      (s) => s.withBytes(s.ofZ(), new Uint8Array(s.sim.cluster.maxEnvelopeBytes + 1)),
    ],
    ['for another cluster', 'wrong-cluster', (s) => s.withBytes(s.ofZ(), forOtherCluster(s))],
    ["under another's subject", 'wrong-subject', (s) => s.withBytes(voteOf(s, 5), s.ofZ().bytes)],
    ['sent a second time', 'replayed', (s) => voteOf(s, 2)],
    [
      'that depends on itself',
      'invalid',
      (s) => s.sim.world.sign(Z, { ...s.draft, body: dependencies([s.x]) } as Draft),
    ],
  ];

  test.each(cases)('%s: %s', (_, reason, make) => {
    const scene = oneVoteShort();
    expectDropped(scene, make(scene), reason);
    scene.sim.deliver(scene.ofZ(), 1);
    expect(scene.sim.replica(1).executed).toEqual([scene.x.id]);
  });
});

describe("a client's request is dropped and counted, and changes nothing", () => {
  /** A fresh request with another body, signed by its client and with the id that fits it. */
  function request({ sim }: Scene, change: Partial<Body<'Request'>>, id?: Draft['instance']) {
    const body = { ...sim.request().message.body, ...change };
    const { credential, attempt, content } = body;
    const instance =
      id ?? requestId(sim.cluster, 'script', asTag(1), attempt, digestOf(content), credential.role);
    const draft = { type: 'Request', to: ALL_REPLICAS, instance, body } as const;
    return sim.world.sign('script', draft);
  }
  const selfIssued = ({ sim }: Scene) =>
    issueCredential(sim.world.credentialOf('script'), sim.world.signerOf('script'));
  const stolen = ({ sim }: Scene) => {
    const { id, message } = sim.request();
    const draft = { type: 'Request', to: ALL_REPLICAS, instance: id, body: message.body } as const;
    const [{ bytes }] = seal([draft], clientParty('script'), sim.cluster, sim.world.signerOf(Z));
    return sim.world.messageOf(Z, message.subject, bytes);
  };
  const cases: [string, string, (scene: Scene) => Message][] = [
    [
      'with a credential of its own making',
      'unknown-client',
      (s) => request(s, { credential: selfIssued(s) }),
    ],
    [
      'with a role that it was not given',
      'unknown-client',
      (s) => request(s, { credential: { ...s.sim.world.credentialOf('script'), role: 'admin' } }),
    ],
    ["signed with another's key", 'forged', stolen],
    [
      'too large',
      'oversized',
      (s) => request(s, { content: new Uint8Array(LIMITS.clientEnvelopeBytes) }),
    ],
    ['with an id that is not its hash', 'invalid', (s) => request(s, {}, s.sim.request().id)],
    ['with malformed content', 'invalid', (s) => request(s, { content: Uint8Array.of(1) })],
    ['resubmitted without proof', 'invalid', (s) => request(s, { attempt: 1 })],
    [
      'resubmitted on the word of f replicas',
      'invalid',
      (s) => {
        const proof = [
          s.sim.sign(Z, { type: 'Void', instance: s.x, to: 'script', body: {} }).bytes,
        ];
        return request(s, { ...s.x.message.body, attempt: 1, proof });
      },
    ],
    ['sent a second time', 'replayed', (s) => s.x.message],
  ];

  test.each(cases)('%s: %s', (_, reason, make) => {
    const scene = oneVoteShort();
    expectDropped(scene, make(scene), reason);
  });

  test('unless it is valid', () => {
    const scene = oneVoteShort();
    const message = request(scene, {});
    scene.sim.deliver(message, 1);
    expect(senders(scene.sim, { type: 'FastVote', instance: message.instance! })).toEqual([1]);
  });
});

test('R9: a second signature on one request makes no second command', () => {
  const sim = withZ();
  const x = sim.request();
  execute(sim, x);
  const draft = {
    type: 'Request',
    to: ALL_REPLICAS,
    instance: x.id,
    body: x.message.body,
  } as const;
  // Sealed beside another message, it has another root, and so another signature.
  const [{ bytes }] = seal(
    [draft, draft],
    clientParty('script'),
    sim.cluster,
    sim.world.signerOf('script'),
  );
  see(sim, [1], {
    id: x.id,
    message: sim.world.messageOf('script', x.message.subject, bytes) as Message<'Request'>,
  });
  sim.settle();
  expect(dropsAt(sim, 1, 'c-script')).toEqual(['replayed']);
  expect(sim.replica(1).eventsOf('executed')).toHaveLength(1);
});
