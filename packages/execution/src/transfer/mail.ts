import type { Outbox } from '@fastbft/actors';
import type { TransferMail } from '@fastbft/consensus';
import type { Body, Id, Party, Tag } from '@fastbft/wire';

export type TransferActorMail =
  | TransferMail
  /** From the executor, which met a `DamagedStateError` and has stopped until the restart. */
  | { readonly type: 'repair' }
  /** From the host, for a backup that it has authorized. The `Report` holds an encoded `Parts`. */
  | {
      readonly type: 'export';
      readonly to: Party;
      readonly nonce: string;
      readonly wanted: Body<'GetParts'>;
    }
  /** One of this actor's own batches is on disk. */
  | { readonly type: 'stored' }
  /** The same, for a batch of the index's rebuild. */
  | { readonly type: 'indexed' };

export type TransferEvent =
  | {
      readonly type: 'transfer';
      /**
       * `stalled`: no peer that answers has the rest of this checkpoint.
       * `finished`: the checkpoint is on disk.
       * `overtaken`: the node got there by executing.
       */
      readonly stage: 'started' | 'progress' | 'stalled' | 'finished' | 'overtaken';
      readonly epoch: Tag;
      readonly fetchedBytes: number;
    }
  /** This stored record does not match the stable checkpoint. A repair follows. */
  | { readonly type: 'damaged'; readonly record: string }
  /** The first keys that f+1 peers hold differently after `epoch`, and the commands that wrote them. */
  | {
      readonly type: 'diagnosis';
      readonly epoch: Tag;
      readonly keys: readonly string[];
      readonly commands: readonly Id[];
    };

export type TransferOutbox = Outbox<{ executor: { readonly type: 'indexed' } }, TransferEvent>;
