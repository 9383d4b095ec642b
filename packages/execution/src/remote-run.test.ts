import type { StateView } from '@fastbft/machine';
import { runRemotely } from './remote-run';
import { DamagedStateError } from './state';
import { STEPS_PER_SCANNED } from './work';

const RANGE = { prefix: '', reverse: false, limit: 10 };

/** What the executor is told of a machine that uses the state after a round trip. */
async function told(state: object, use: (state: StateView) => unknown, isCurrent = true) {
  const mail: object[] = [];
  const job = { session: 'now', command: { id: 'id' }, values: new Map(), state } as never;
  const run = async (_: unknown, view: StateView) => {
    await Promise.resolve();
    use(view);
    return { resentBytes: 1024 } as never;
  };
  runRemotely(
    { run },
    job,
    () => isCurrent,
    (each) => mail.push(each),
  );
  await new Promise(setImmediate);
  return mail;
}

test('what a worker lists is charged as in process, and so are its further rounds', async () => {
  const mail = await told({ scan: () => ['a', 'b'] }, (state) => state.scan(RANGE));
  expect(mail).toMatchObject([{ type: 'ran', steps: 3 * STEPS_PER_SCANNED + 1000 }]);
});

test('damage reaches the executor as damage', async () => {
  const damage = new DamagedStateError('a record');
  const read = () => {
    throw damage;
  };
  expect(await told({ read }, (state) => state.read('a'))).toMatchObject([
    { result: expect.any(DamagedStateError) },
  ]);
});

test('the state of an executor that has been replaced is not read, and nothing is told', async () => {
  const scan = jest.fn();
  expect(await told({ scan }, (state) => state.scan(RANGE), false)).toEqual([]);
  expect(scan).not.toHaveBeenCalled();
});
