import { tagOf } from '@fastbft/wire';
import type { Command } from '@fastbft/wire';
import type { Simulation } from '../simulation';

const CAPS = ['commands', 'keys', 'bytes'] as const;
export type Cap = (typeof CAPS)[number];
type Amount = Record<Cap, number>;

const NOTHING: Amount = { commands: 0, keys: 0, bytes: 0 };

function plus(used: Amount, { reads, writes, adds, payload }: Command): Amount {
  const keys = [...reads, ...writes, ...adds];
  const bytes = keys.reduce((sum, key) => sum + key.length, payload.length);
  return { commands: used.commands + 1, keys: used.keys + keys.length, bytes: used.bytes + bytes };
}

/**
 * The caps for which a correct replica has called a tag full. A refusal does not say which, so
 * it is the one of which the replica's votes had used most, in the tag or in the client's half.
 */
export function capsReached({ world }: Simulation): Set<Cap> {
  const { referee, network } = world;
  const reached = new Set<Cap>();
  const used = new Map<string, Amount>();
  const counted = new Set<string>();
  for (const message of network.messages) {
    const { from, instance } = message;
    if (typeof from !== 'number' || !referee.isCorrect(from)) continue;
    const isRefusal = message.is('Refusal') && message.body.reason === 'full';
    const command =
      (isRefusal || message.type === 'FastVote') && referee.ledger.commands.get(instance!);
    if (!command || counted.size === counted.add(`${from} ${instance}`).size) continue;
    const tag = `${from} ${tagOf(command.id)}`;
    const share = `${tag} ${command.client}`;
    const ofTag = plus(used.get(tag) ?? NOTHING, command);
    const ofShare = plus(used.get(share) ?? NOTHING, command);
    const fullness = (cap: Cap): number =>
      Math.max(ofTag[cap], 2 * ofShare[cap]) / message.cluster!.epoch[cap];
    if (isRefusal) reached.add(CAPS.reduce((a, b) => (fullness(a) >= fullness(b) ? a : b)));
    else used.set(tag, ofTag).set(share, ofShare);
  }
  return reached;
}
