import { broker, open } from '../../../test/support/brokers';
import { until } from '../../../test/support/processes';

test("one client's replies never displace another's, or a vote", async () => {
  const server = await broker();
  const patient = { pingIntervalMs: 60_000 };
  const sender = await open([server.url], { ...patient, maxBufferedBytes: 8_000_000 });
  const receiver = await open([server.url], patient);
  const heard: string[] = [];
  receiver.subscribe('test.>', (subject) => heard.push(subject));
  await receiver.flush();

  server.child.signal('SIGSTOP');
  const large = Array.from({ length: 100 }, (_, id) => `test.${id}.Reply.r0.c-greedy`);
  for (const subject of large) {
    for (let copy = 0; copy < 2; copy++) sender.publish(subject, Buffer.alloc(500_000));
  }
  const others = ['test.x.FastVote.r0.all', 'test.y.Reply.r0.c-modest'];
  for (const subject of others) sender.publish(subject, Buffer.alloc(100_000));
  const { droppedOutgoing } = sender.counters;
  expect(droppedOutgoing).toBeGreaterThan(100);
  server.child.signal('SIGCONT');
  sender.publish('test.end.Void.r0.c-greedy', Buffer.alloc(0));
  await until(() => heard.includes('test.end.Void.r0.c-greedy'), 20_000);

  expect(heard).toEqual(expect.arrayContaining(others));
  const last = heard.at(-2)!;
  expect(large).toContain(last);
  expect(heard.filter((subject) => subject === last)).toHaveLength(1);
});
