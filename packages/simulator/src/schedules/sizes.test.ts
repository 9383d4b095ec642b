import { LIMITS, WIRE_VERSION, encode, sha256, signedStatement } from '@fastbft/wire';
import type { Message } from '../message';
import type { Simulation } from '../simulation';
import { NONE, Z, checkpoint, dropsAt, execute, first, split } from './script';
import { statusOfZ, turn, untilCommitted, withZ } from './script';

// A faulty party must not be able to inflate what a correct one sends.

/** Z's message, signed again with a first copy of one field that holds this much filler. */
function padded(sim: Simulation, message: Message, field: string, bytes: number): Message {
  const { type, from, to, instance, view, encodedBody } = message.envelope!;
  const body = Buffer.concat([
    Buffer.of(encodedBody[0] + 1),
    encode(field),
    encode(Buffer.alloc(bytes)),
    encodedBody.subarray(1),
  ]);
  const content = encode([WIRE_VERSION, sim.cluster.id, type, from, to, instance, view, body]);
  const signature = sim.world.signerOf(Z).sign(signedStatement(sha256(content).toString('latin1')));
  const envelope = encode([WIRE_VERSION, content, Buffer.alloc(0), signature]);
  return sim.world.messageOf(Z, message.subject, envelope);
}

test("a padded status cannot make the coordinator's proposal too large to receive", () => {
  const sim = withZ({ epochCommands: 8 });
  const y = sim.request({ coordinator: 1 });
  const x = sim.request({ above: y });
  split(sim, y, x);
  sim.deliver(padded(sim, statusOfZ(sim, y, NONE), 'vote', sim.cluster.maxEnvelopeBytes - 512));
  sim.heal();
  untilCommitted(sim, y);
  expect(dropsAt(sim, 2, 'r1')).not.toContain('oversized');
  expect(dropsAt(sim, 1)).toEqual(['malformed']);
});

test("a padded refusal cannot make a client's next attempt too large to receive", () => {
  const sim = withZ();
  const delayed = sim.hold({ type: 'Request' });
  const put = sim.client().submit({ op: 'put', key: 'k', value: 1 });
  const instance = first(sim, { type: 'Request' }).instance!;
  const refusal = sim.sign(Z, { type: 'Refusal', instance, to: 'alice', body: { reason: 'full' } });
  sim.deliver(padded(sim, refusal, 'reason', LIMITS.clientEnvelopeBytes));
  // The tag is closed and its close is undecided, so every replica refuses.
  const undecided = sim.hold({ type: 'Status' });
  turn(sim);
  sim.run(4);
  delayed.lift();
  sim.run(1);
  undecided.lift();
  sim.settle(50);
  expect(put.status).toBe('ok');
});

test('a burst of copies of a request from a deleted tag is answered once', () => {
  const sim = withZ();
  const x = sim.request();
  execute(sim, x);
  checkpoint(sim);
  checkpoint(sim);
  const replies = () => sim.sent({ type: 'Reply', instance: x, from: 1 }).length;
  const before = replies();
  for (let copy = 0; copy < 100; copy++) sim.deliver(x, 1);
  expect(replies()).toBe(before + 1);
  sim.run(2);
  sim.deliver(x, 1);
  expect(replies()).toBe(before + 2);
});
