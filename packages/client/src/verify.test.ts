import { closeId, asTag, asView, encodeValue, fromBase64, toBase64 } from '@fastbft/wire';
import { amend, successorOf } from '@fastbft/wire';
import { ScriptedCluster } from './scripted-cluster.fixture';
import { verifyProof } from './verify';

const world = new ScriptedCluster().announce();
world.submit({ op: 'put', key: 'private', value: 1 });
const call = world.submit({ op: 'delete', key: 'a' }, { receipt: true });
for (const command of world.commands()) world.execute(command);
const { receipt, id } = call.settlements[0];
const check = (document) => () => verifyProof(document, world.cluster);

test('a receipt proves who ran what with which result, and shows no other operation', () => {
  expect(check(JSON.parse(JSON.stringify(receipt)))()).toEqual({
    kind: 'receipt',
    id,
    client: 'alice',
    operation: { op: 'delete', key: 'a' },
    outcome: { ok: true, value: false },
    replicas: [0, 1],
  });
  expect(fromBase64(receipt.request.content).includes('private')).toBe(false);
});

test('a change to any one character of a receipt fails it', () => {
  const text = JSON.stringify(receipt);
  let tried = 0;
  for (const { index, 0: character } of text.matchAll(/[\w-]/g)) {
    const other = /\d/.test(character) ? (+character + 1) % 10 : character === 'A' ? 'B' : 'A';
    const altered = JSON.parse(text.slice(0, index) + other + text.slice(index + 1));
    expect(check(altered)).toThrow(expect.objectContaining({ code: 'NOT_VERIFIED' }));
    tried++;
  }
  expect(tried).toBeGreaterThan(500);
});

test('too few, repeated or differing replies, an added claim and another cluster all fail', () => {
  const [first] = receipt.replies;
  const lie = world.sign(3, { type: 'Reply', instance: id, body: { results: encodeValue([[1]]) } });
  expect(check({ ...receipt, replies: [first] })).toThrow('needs 2 replies');
  expect(check({ ...receipt, replies: [first, first] })).toThrow('distinct replicas');
  expect(check({ ...receipt, replies: [first, toBase64(lie.bytes)] })).toThrow('different results');
  expect(check({ ...receipt, result: true })).toThrow('"result"');
  expect(check({ ...receipt, version: 2 })).toThrow('upgrade fastbft');
  expect(() => verifyProof(receipt, new ScriptedCluster().cluster)).toThrow('not from cluster');
});

const after = (cluster, amendments) =>
  successorOf(cluster, amend(cluster, amendments), { checkpoint: { epoch: 1 } });
const third = after(after(world.cluster, { remove: [0, 1], add: joiners(6, 7) }), { format: 2 });
const EARLIER = { earlier: { generation: 0, machineVersion: 1 } };

function joiners(...ids: number[]) {
  const { replicas } = new ScriptedCluster().cluster;
  return ids.map((id, index) => ({ id, publicKey: replicas[index] }));
}

test('a receipt holds after its signers have left, and after an upgrade, and says so', () => {
  const upgraded = new ScriptedCluster().cluster;
  expect(verifyProof(receipt, third)).toMatchObject({ replicas: [0, 1], ...EARLIER });
  expect(verifyProof(receipt, upgraded, [world.cluster])).toMatchObject({ id, ...EARLIER });
  expect(() => verifyProof({ ...receipt, generation: 1 }, third)).toThrow('not from generation 1');
  expect(() => verifyProof({ ...receipt, generation: 3 }, upgraded)).toThrow(
    'from generation 3, and this cluster.json knows none after 0',
  );
});

test('evidence holds only for two contradictory messages that one replica signed', () => {
  const instance = closeId(asTag(1));
  const vote = (replica, view, value, key = replica) =>
    toBase64(
      world.sign(replica, { type: 'Vote', instance, view: asView(view), body: { value } }, key)
        .bytes,
    );
  const against = (other) =>
    check({ version: 1, kind: 'evidence', envelopes: [vote(2, 1, null), other] });
  const empty = { anchors: [], explicit: [] };
  expect(against(vote(2, 1, empty))()).toMatchObject({ replica: 2, messageType: 'Vote', view: 1 });
  const sound = { version: 1, kind: 'evidence', envelopes: [vote(0, 1, null), vote(0, 1, empty)] };
  expect(verifyProof(sound, third)).toMatchObject({ replica: 0, ...EARLIER });
  for (const other of [
    vote(2, 1, null),
    vote(2, 2, empty),
    vote(3, 1, empty),
    vote(2, 1, empty, 3),
  ]) {
    expect(against(other)).toThrow('not two contradictory messages');
  }
});
