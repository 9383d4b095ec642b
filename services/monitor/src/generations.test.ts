import { ALL_CLIENTS, encodeHandover, handoverSubject, toBase64 } from '@fastbft/wire';
import { PaperCluster } from '../../../test/support/messages';
import { inspectInstance } from './accounts';
import { Generations } from './generations';
import { Notices } from './notices';
import { sight, sightingLine } from './watch';

const paper = new PaperCluster();
const generations = new Generations(paper);
const instance = paper.request().id;
const vote = (replica: number, explicit: string[] = []) =>
  paper.say(replica, { type: 'FastVote', instance, body: { anchors: [], explicit } });
const askForParts = (replica: number, signer = replica) =>
  paper.say(replica, { type: 'GetParts', body: { request: 0, names: [], maxBytes: 0 } }, signer);
const see = ({ subject, bytes }) => sight(subject, bytes, generations);

const oldVotes = [vote(2), vote(2, [paper.request().id])];
const second = paper.replace([2], 4);
paper.replace([0], 9);

test('a message is checked in its own generation, and marked if that has ended', () => {
  expect(see(vote(7))).toEqual(expect.not.objectContaining({ endedGeneration: expect.anything() }));
  expect(see(vote(7))).toMatchObject({ kind: 'message', from: 'r7' });
  expect(sightingLine(see(oldVotes[0]))).toMatch(/FastVote +r2 > all +\[ended generation 0\]/);
  expect(see(vote(2)).kind).toBe('rejected');
  expect(see(new PaperCluster().request()).type).toBe('wrong-cluster');
});

test("a leaver's transfers are checked by its key, and a learner's cannot be", () => {
  expect(see(askForParts(0))).toMatchObject({ kind: 'message', from: 'r0' });
  expect(see(askForParts(0, 1))).toMatchObject({ kind: 'rejected', type: 'forged' });
  expect(see(askForParts(8, 1))).toMatchObject({ kind: 'rejected', type: 'not-a-member' });
});

test('a handover is shown only if its certificate holds', () => {
  const subject = handoverSubject(second, 'r1', ALL_CLIENTS);
  const bytes = Buffer.from(encodeHandover(second));
  expect(see({ subject, bytes })).toMatchObject({
    type: 'Handover',
    summary: 'generation 1 starts from checkpoint 4, with replicas 0, 1, 3, 4, 5, 6',
  });
  bytes[bytes.length - 1] ^= 1;
  expect(see({ subject, bytes })).toMatchObject({ kind: 'rejected', type: 'forged' });
});

test('a proof from an earlier generation still convicts, and a joiner may report it', () => {
  const notices = new Notices(generations);
  const evidence = { envelopes: oldVotes.map(({ bytes }) => toBase64(bytes)) };
  const event = { version: 1, kind: 'misbehaviour', replica: 7, evidence };
  notices.hear(Buffer.from(JSON.stringify(event)), 0);
  expect(notices.evidence).toMatchObject([{ replica: 2, generation: 0 }]);
  expect(notices.latest).toMatchObject([{ replicas: [7] }]);
});

test("an inspection weighs the present members' words alone", async () => {
  const execution = { operations: 1, failed: 0, failures: [] };
  const answers = [0, 1, 2].map((replica) => ({ replica, answer: { instance: null, execution } }));
  const inspection = await inspectInstance(instance, async () => answers, paper);
  expect(inspection.accounts.map(({ replica }) => replica)).toEqual([1, 3, 4, 5, 6, 7]);
  expect(inspection.execution!.verdict).toMatch(/1 of 6 replicas, too few/);
  expect(inspection.verdict).toMatch(/in generation 0, which has ended/);
});
