import { asTag, commandId, conflicts as conflict } from '@fastbft/wire';
import type { Command } from '@fastbft/wire';
import fc from 'fast-check';
import { canonicalHistory } from './history-order';
import { RunQueue } from './run-queue';

const keys = ['a', 'b', 'c', 'd'];
const uses = fc.array(fc.constantFrom('none', 'none', 'read', 'read', 'add', 'add', 'write'), {
  minLength: keys.length,
  maxLength: keys.length,
});
const commandLists = fc
  .array(fc.tuple(fc.nat(99), uses), { maxLength: 12, size: 'max' })
  .map((list) =>
    list.map(
      ([rank, use], index) =>
        ({
          id: commandId(asTag(1), `${rank}-${index}`),
          client: `client-${rank % 3}`,
          payload: new Uint8Array(),
          reads: keys.filter((_, at) => use[at] === 'read'),
          adds: keys.filter((_, at) => use[at] === 'add'),
          writes: keys.filter((_, at) => use[at] === 'write'),
        }) as unknown as Command,
    ),
  );

function historyOf(commands: Command[]) {
  const steps = canonicalHistory(commands);
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value as Command[];
  }
}

/** Runs the commands through the queue, finishing those in flight in the order of `picks`. */
function runInParallel(commands: Command[], picks: Iterator<number>, limit: number) {
  const queue = new RunQueue(limit);
  const running: Command[] = [];
  const finished: Command[] = [];
  const unadded = [...commands];
  while (finished.length < commands.length) {
    const pick = picks.next().value as number;
    if (unadded.length > 0 && (running.length === 0 || pick % 4 > 0)) queue.add(unadded.shift()!);
    else {
      finished.push(...running.splice(pick % running.length, 1));
      queue.finish(finished.at(-1)!, 0);
    }
    while (queue.ready) running.push(queue.take());

    const pending = commands.filter((each) => !finished.includes(each) && !unadded.includes(each));
    const free = pending.filter((each, at) => !pending.slice(0, at).some((c) => conflict(c, each)));
    expect(running.every((each) => free.includes(each))).toBe(true);
    expect(running.length).toBe(Math.min(limit, free.length));
  }
  return finished;
}

test('the parallel queue runs all, and only, the commands that follow no unfinished conflict', () => {
  const picks = fc.infiniteStream(fc.nat(99));
  const property = fc.property(commandLists, picks, fc.constantFrom(2, 99), (list, pick, limit) => {
    runInParallel(list, pick, limit);
  });
  fc.assert(property, { seed: 3, numRuns: 100 });
});

test('C6, M2: the history is the same however commuting commands ran, and keeps conflicts in order', () => {
  const property = fc.property(commandLists, fc.infiniteStream(fc.nat(99)), (commands, picks) => {
    const history = historyOf(commands);
    expect(historyOf(runInParallel(commands, picks, 99))).toEqual(history);
    for (const [at, earlier] of commands.entries()) {
      for (const later of commands.slice(at + 1).filter((each) => conflict(earlier, each))) {
        expect(history.indexOf(earlier)).toBeLessThan(history.indexOf(later));
      }
    }
  });
  fc.assert(property, { seed: 4, numRuns: 100 });
});
