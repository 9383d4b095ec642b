import { join } from 'node:path';
import guestbook from '../../examples/python/guestbook';
import { ROOT, startCluster } from '../support/cluster';
import { readDirectly } from '../support/reads';
import { Workers, findPython } from '../support/workers';

const patiently = { timeoutMs: 90_000 };

test("replicas that list in process, on Node's workers and on Python's reach one state", async () => {
  const cluster = await startCluster({
    machine: join(ROOT, 'examples/python/guestbook.ts'),
    replicaArguments: (id) => (id < 2 ? [] : ['--workers']),
  });
  const workers = new Workers(cluster);
  const python = findPython();
  try {
    await Promise.all(
      [2, 3, 4, 5].map((id) =>
        python && id > 3 ? workers.startPython(python, id, 'guestbook') : workers.start(id),
      ),
    );
    await cluster.cli('client', 'add', 'alice');
    const guests = [await cluster.connect(guestbook), await cluster.connect(guestbook, 'alice')];
    const signAll = () =>
      Promise.all(guests.map((guest) => guest.submit({ op: 'sign', text: 'hello' }, patiently)));
    const ids = await signAll();
    // From here on a list has keys both on disk and in memory.
    await cluster.agreedCheckpoint();
    ids.push(...(await Promise.all([signAll(), signAll()])).flat());
    await expect(guests[1]!.submit({ op: 'sign', text: '' }, patiently)).rejects.toMatchObject({
      rejection: { code: 'too-many-notes', details: { limit: 3 } },
    });
    const read = (ordered: boolean) => guests[0]!.submit({ op: 'read' }, { ...patiently, ordered });
    const { notes, total } = await read(true);
    expect(await readDirectly(guests[0]!, () => read(false))).toEqual({ notes, total });
    expect(notes.map(([key]) => key.split('/')[2]).sort()).toEqual(ids.sort());
    expect(total).toBe(6);
    await cluster.agreedCheckpoint();
  } finally {
    await workers.stop();
    await cluster.stop();
  }
}, 180_000);
