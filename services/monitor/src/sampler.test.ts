import { PaperCluster } from '../../../test/support/messages';
import type { Published } from '../../../test/support/messages';
import { Generations } from './generations';
import { SAMPLING, Sampler } from './sampler';

const NONE = { anchors: [], explicit: [] };

function listening() {
  const paper = new PaperCluster();
  const subscriptions = new Set<{
    prefix: string;
    receive: (subject: string, bytes: Uint8Array) => void;
  }>();
  const timers: (() => void)[] = [];
  const world = { nowMs: 0, delivered: 0 };
  const sampler = new Sampler(
    {
      subscribe(pattern, receive) {
        const subscription = { prefix: pattern.slice(0, -1), receive };
        subscriptions.add(subscription);
        return () => void subscriptions.delete(subscription);
      },
    },
    new Generations(paper),
    { now: () => world.nowMs, after: (_, run) => (timers.push(run), () => undefined) },
  );
  sampler.renew();
  const publish = ({ subject, bytes }: Published) => {
    world.nowMs++;
    for (const { prefix, receive } of [...subscriptions]) {
      if (!subject.startsWith(prefix)) continue;
      world.delivered++;
      receive(subject, bytes);
    }
    for (const run of timers.splice(0)) run();
  };
  const submit = () => {
    const request = paper.request();
    publish(request);
    return request.id;
  };
  const say = (replicas: number[], instance, type, body, view = 0) =>
    replicas.forEach((replica) => publish(paper.say(replica, { type, instance, body, view })));
  return { paper, sampler, subscriptions, world, publish, submit, say };
}

test('a story counts each replica once, and ends at f+1 matching replies', () => {
  const { sampler, submit, say } = listening();
  const id = submit();
  const story = sampler.stories.get(id)!;
  say([0, 1, 2, 3, 3], id, 'FastVote', NONE);
  expect(story.outcome).toBe('pending');
  say([4], id, 'FastVote', NONE);
  say([0, 0], id, 'Reply', { results: Uint8Array.of(1) });
  say([1], id, 'Reply', { results: Uint8Array.of(2) });
  expect(story.summary()).toMatchObject({ outcome: 'fast', latencyMs: null });
  say([2], id, 'Reply', { results: Uint8Array.of(1) });
  expect(story.summary()).toMatchObject({ client: 'ann', keys: ['key'], latencyMs: 10 });
  expect([sampler.takeLatenciesMs(), sampler.takeLatenciesMs()]).toEqual([[10], []]);
});

test.each([
  ['recovered', 'Vote', { value: NONE }, 1, 5],
  ['noop', 'Vote', { value: null }, 1, 5],
  ['void', 'Void', {}, 0, 2],
  ['refused', 'Refusal', { reason: 'closed' }, 0, 5],
])('an instance is %s once enough replicas say so', (outcome, type, body, view, needed) => {
  const { sampler, submit, say } = listening();
  const id = submit();
  say([1, 2, 3, 4].slice(0, needed - 1), id, type, body, view);
  expect(sampler.stories.get(id)!.outcome).toBe('pending');
  say([0], id, type, body, view);
  expect(sampler.stories.get(id)!.outcome).toBe(outcome);
});

test('a direct read is no instance, and takes the place of none', () => {
  const { paper, sampler, publish, submit } = listening();
  for (let reads = 0; reads < 2 * SAMPLING.instances; reads++) {
    const { subject, bytes } = paper.request();
    publish({ subject: subject.replace('.Request.', '.Read.'), bytes });
  }
  const id = submit();
  expect([...sampler.stories.keys()]).toEqual([id]);
});

test('what its sender did not sign is left out', () => {
  const { paper, sampler, submit, publish } = listening();
  const instance = submit();
  const vote = { type: 'FastVote', instance, body: NONE } as const;
  publish(paper.say(1, vote, 2));
  publish({ ...paper.say(2, vote), subject: paper.say(3, vote).subject });
  publish({ ...paper.say(4, vote), bytes: Buffer.from('junk') });
  expect(sampler.stories.get(instance)!.timeline.map(({ type }) => type)).toEqual(['Request']);
});

test('under load the broker sends only the chosen instances, which are still heard to the end', () => {
  const { sampler, submit, say, world } = listening();
  const ids = Array.from({ length: 100 }, submit);
  for (const id of ids) say([0, 1], id, 'Reply', { results: Uint8Array.of(1) });
  expect([...sampler.stories.keys()]).toEqual(ids.slice(0, SAMPLING.instances));
  expect([...sampler.stories.values()].every(({ isOver }) => isOver)).toBe(true);
  expect(world.delivered).toBe(3 * SAMPLING.instances);
  sampler.renew();
  const next = submit();
  expect(sampler.stories.has(next)).toBe(true);
});

test('junk uses up the allowance too, even on the subject of a chosen instance', () => {
  const { paper, publish, world } = listening();
  const { subject } = paper.request();
  for (let sent = 0; sent < 2 * SAMPLING.messages; sent++)
    publish({ subject, bytes: Uint8Array.of(0) });
  expect(world.delivered).toBeLessThanOrEqual(SAMPLING.messages + SAMPLING.messagesPerInstance);
});

test('stories and subscriptions stay bounded when nothing ever finishes', () => {
  const { sampler, submit, subscriptions } = listening();
  for (let period = 0; period < 40; period++) {
    sampler.renew();
    Array.from({ length: SAMPLING.instances }, submit);
  }
  expect(sampler.stories.size).toBe(SAMPLING.stories);
  expect(subscriptions.size).toBe(SAMPLING.followed);
  sampler.close();
  expect(subscriptions.size).toBe(0);
});

test("it samples across a handover, and counts only the votes of a request's own generation", () => {
  const { paper, sampler, submit, say } = listening();
  const before = submit();
  paper.replace([0, 1], 1);
  const after = submit();
  for (const id of [before, after]) say([3, 4, 5, 6, 7], id, 'FastVote', NONE);
  expect([before, after].map((id) => sampler.stories.get(id)!.outcome)).toEqual([
    'pending',
    'fast',
  ]);
});
