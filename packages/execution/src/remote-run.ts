import type { StateView } from '@fastbft/machine';
import { messageOf } from '@fastbft/wire';
import type { ExecutorActorMail, MachineJob } from './executor-mail';
import type { MachinePort } from './node-options';
import { DamagedStateError } from './state';
import { STEPS_PER_RESENT_BYTE, STEPS_PER_SCANNED } from './work';

/**
 * Has a remote machine run a job, and tells the executor. The job's state is read between stints,
 * so the executor may have been replaced meanwhile: its state is then left alone, and nothing is told.
 */
export function runRemotely(
  machine: MachinePort,
  { session, command, values, state, ticket }: MachineJob,
  isCurrent: () => boolean,
  tell: (mail: ExecutorActorMail) => void,
): void {
  let scanned = 0;
  function current(): StateView {
    if (!isCurrent()) throw new Error('the executor that asked has been replaced');
    return state;
  }
  const view: StateView = {
    read: (key) => values.get(key) ?? current().read(key),
    scan(range) {
      const keys = current().scan(range);
      scanned += 1 + keys.length;
      return keys;
    },
  };
  const head = { type: 'ran', session, id: command.id, ticket } as const;
  machine.run(command, view).then(
    (result) => {
      const steps = STEPS_PER_SCANNED * scanned + STEPS_PER_RESENT_BYTE * (result.resentBytes ?? 0);
      if (isCurrent()) tell({ ...head, result, steps });
    },
    (error: unknown) => {
      // The executor deals with damage as if it had met that itself.
      const result =
        error instanceof DamagedStateError
          ? error
          : new Error(`the remote machine failed: ${messageOf(error)}`);
      if (isCurrent()) tell({ ...head, result });
    },
  );
}
