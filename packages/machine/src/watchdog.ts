import { Worker } from 'node:worker_threads';
import type { AnyMachine } from './machine';

/** Told before and after each operation that a machine runs. */
export interface Watch {
  /** A worker is not told which command an operation belongs to. */
  begin(command: string | undefined, client: string, operation: Uint8Array): void;
  end(): void;
}

const WATCH = Symbol('watch');

export const watchOf = (machine: AnyMachine): Watch | undefined =>
  (machine as { [WATCH]?: Watch })[WATCH];

const POLL_MS = 100;
const PATIENCE_MS = 5000;
const MAX_GROWTH_BYTES = 256 * 1024 * 1024;
const TEXT_BYTES = 256;
const OPERATION_BYTES = 2048;
/** The shared integers: a count that is odd while an operation runs, and two lengths. */
const [TICKET, TEXT_LENGTH, OPERATION_LENGTH] = [0, 1, 2];

/** It counts its own polls and reads no clock, so a process that was paused raises no alarm. */
const SCRIPT = `
const { writeSync } = require('node:fs');
const { inspect } = require('node:util');
const { workerData } = require('node:worker_threads');
const { name, cbor, numbers, text, operation } = workerData;

function shown() {
  const length = numbers[${OPERATION_LENGTH}];
  if (length > operation.length) return length + ' bytes, too long to show';
  const value = require(cbor).decode(Buffer.from(operation.subarray(0, length)));
  return inspect(value, { depth: 8, breakLength: Infinity, compact: true });
}

function report(symptom) {
  const [command, client] = Buffer.from(text.subarray(0, numbers[${TEXT_LENGTH}])).toString().split(' ');
  const line = {
    level: 'error', time: new Date().toISOString(), pid: process.pid, name,
    type: 'stuck', command: command || undefined, client, operation: shown(),
    msg: 'an operation ' + symptom + ': see "A machine that hangs" in docs/operating/failures.md',
  };
  writeSync(2, JSON.stringify(line) + '\\n');
}

let seen = { ticket: 0 };
setInterval(() => {
  const ticket = Atomics.load(numbers, ${TICKET});
  if (ticket % 2 === 0) return;
  const rss = process.memoryUsage.rss();
  if (ticket !== seen.ticket) return void (seen = { ticket, rss, polls: 0, said: new Set() });
  const symptoms = [
    ++seen.polls * ${POLL_MS} >= ${PATIENCE_MS} && 'has run for ${PATIENCE_MS / 1000} s',
    rss - seen.rss > ${MAX_GROWTH_BYTES} && 'is filling the memory',
  ];
  try {
    for (const symptom of symptoms.filter((each) => each && !seen.said.has(each))) {
      report(symptom);
      seen.said.add(symptom);
    }
  } catch {
    // Standard error is full or closed, or the operation ended while it was being read.
  }
}, ${POLL_MS});
`;

const shared = (bytes: number): Buffer => Buffer.from(new SharedArrayBuffer(bytes));

/**
 * Names, on standard error, an operation that does not end or that fills the memory. It has a
 * thread of its own, as the main one is then lost. It only reports, since time may decide no result.
 */
export class Watchdog implements Watch {
  private readonly numbers = new Int32Array(new SharedArrayBuffer(12));
  private readonly text = shared(TEXT_BYTES);
  private readonly operation = shared(OPERATION_BYTES);
  private readonly thread: Worker;
  private last: { command: string | undefined; client: string } | undefined;

  /** `name` is that of the process's log. */
  constructor(name: string, logger: { warn(message: string): void }) {
    const { numbers, text, operation } = this;
    const workerData = { name, cbor: require.resolve('cbor-x'), numbers, text, operation };
    this.thread = new Worker(SCRIPT, { eval: true, execArgv: [], workerData });
    this.thread.on('error', ({ message }) => logger.warn(`the watchdog stopped: ${message}`));
    this.thread.unref();
  }

  /** The same machine, watched. */
  over(machine: AnyMachine): AnyMachine {
    return Object.freeze({ ...machine, [WATCH]: this });
  }

  begin(command: string | undefined, client: string, operation: Uint8Array): void {
    const { numbers, last } = this;
    if (last?.client !== client || last.command !== command) {
      numbers[TEXT_LENGTH] = this.text.write(`${command ?? ''} ${client}`);
      this.last = { command, client };
    }
    numbers[OPERATION_LENGTH] = operation.length;
    if (operation.length <= OPERATION_BYTES) this.operation.set(operation);
    Atomics.add(numbers, TICKET, 1);
  }

  end(): void {
    Atomics.add(this.numbers, TICKET, 1);
  }

  async stop(): Promise<void> {
    await this.thread.terminate();
  }
}
