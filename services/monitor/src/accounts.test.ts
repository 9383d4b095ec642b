import { PaperCluster } from '../../../test/support/messages';
import { describeInspection } from './account-text';
import { weigh } from './accounts';
import { graphOf } from './instance-view';

const paper = new PaperCluster();
const [id, other] = [paper.request().id, paper.request().id];
const NONE = { anchors: [], explicit: [] };
const voting = {
  id,
  phase: 'voting',
  client: 'ann',
  reads: [],
  writes: ['key'],
  adds: [],
  time: null,
  view: 0,
  fastVotes: [],
  votes: [],
  decided: null,
  waitingFor: [],
};
const ordered = { ...voting, phase: 'ordered', decided: { view: 0, value: NONE } };

const weighed = (...instances: unknown[]) =>
  weigh(
    id,
    instances.map((instance, replica) => ({ replica, answer: { instance } })),
    paper.cluster,
  );

test('the furthest account that f+1 replicas give is believed, and one liar is not', () => {
  expect(weighed(voting, voting, voting, ordered, ordered).verdict).toBe(
    'Committed on the fast path, and ordered for execution (2 of 6 replicas).',
  );
  expect(weighed(ordered, voting, voting).best).toEqual(voting);
  expect(weighed({ ...ordered, writes: ['lie'] }, ordered, ordered).best).toEqual(ordered);
  expect(weighed(ordered, null).verdict).toContain('too few to rely on');
});

test('it says what a stuck instance waits for, with the whole id', () => {
  const stuck = { ...voting, phase: 'recovering', view: 2, waitingFor: [other] };
  const inspection = weighed(stuck, stuck);
  expect(inspection.verdict).toContain(`In recovery view 2, and waits for ${other.slice(0, 17)}`);
  expect(describeInspection(inspection).facts).toContainEqual(['Waiting for', other]);
});

test('malformed and missing answers are told apart from not knowing', () => {
  const { accounts, best } = weighed(
    null,
    'junk',
    { ...voting, id: other },
    { ...voting, votes: [7] },
  );
  expect(best).toBeNull();
  expect(accounts.map(({ phase }) => phase).join()).toBe(
    'unknown,bad answer,bad answer,bad answer,no answer,no answer',
  );
});

test('a graph follows dependencies through a cycle, and counts what it leaves out', () => {
  const after = (...explicit: string[]) => ({ outcome: 'fast', value: { anchors: [], explicit } });
  const stories = new Map(Object.entries({ b: after('a', 'c'), c: after('d'), d: after('e') }));
  const graph = graphOf(
    'a',
    [
      ['b', 'waiting'],
      ['b', 'explicit'],
    ],
    stories,
  );
  expect(graph.nodes.map((node) => node.id + node.depth)).toEqual(['a0', 'b1', 'c2', 'd3']);
  expect(graph.edges.map(({ from, to, kind }) => `${from}${to} ${kind}`)).toEqual([
    'ab waiting',
    'ba explicit',
    'bc explicit',
    'cd explicit',
  ]);
  expect(graph.omitted).toBe(1);
  const wide = graphOf(
    'a',
    Array.from({ length: 1000 }, (_, at) => [`w${at}`, 'explicit']),
    stories,
  );
  expect([wide.nodes.length, wide.omitted]).toEqual([7, 994]);
});

test('a failure is told only as f+1 replicas tell it, also once the instance is forgotten', () => {
  const failures = [{ index: 1, code: 'failed', message: 'no funds\x1b[0m' }];
  const [failed, fine] = [
    { operations: 2, failed: 1, failures },
    { operations: 2, failed: 0, failures: [] },
  ];
  const facts = (...executions: object[]) => {
    const answers = executions.map((execution, replica) => ({
      replica,
      answer: { instance: null, execution },
    }));
    return Object.fromEntries(describeInspection(weigh(id, answers, paper.cluster)).facts);
  };
  expect(facts(fine, failed, failed)).toMatchObject({
    Outcome: expect.stringMatching(/^Executed/),
    Result: '1 of 2 operations failed (2 of 6 replicas).',
    'Operation 2': String.raw`failed: "no funds\u001b[0m"`,
  });
  expect(facts(failed, fine, fine).Result).toBe('All 2 operations succeeded (2 of 6 replicas).');
  expect(facts(failed).Result).toContain('too few to rely on');
});

test('the account of a replica of the first release counts with the others', () => {
  const released = { ...ordered, adds: undefined, time: undefined };
  expect(weighed(released, ordered).verdict).toContain('(2 of 6 replicas)');
});

test('an inspection shows adds, prefixes and the time, and no system key', () => {
  const keys = {
    reads: ['\0list/b/', '\0owner/b/', '\0revoked/ann'],
    writes: ['\0list/a/\x1b/', '\0owner/a/\x1b/'],
    adds: ['\0list/a/', 'fees'],
  };
  const { facts } = describeInspection(weighed({ ...voting, ...keys, time: 0 }));
  expect(facts.slice(3)).toEqual([
    ['Time', '1970-01-01T00:00:00.000Z'],
    ['Adds to', '"fees"'],
    ['Owns', '"a/\\u001b/"'],
    ['Lists', '"b/"'],
    ['Writes under', '"a/"'],
  ]);
});
