import { digestOf } from '../bytes';
import type { Cluster } from '../cluster';
import { commandId, tagOf } from '../ids';
import type { Id, Tag } from '../ids';
import type { Verified } from '../signatures/verifier';
import type { Body } from './messages';
import { commandOf } from './request';
import type { Command } from './request';

/** A direct read's id. It covers the nonce, so no answer fits a later read, and no command has it. */
export function readId(
  cluster: Cluster,
  tag: Tag,
  { credential, content, time }: Pick<Body<'Read'>, 'credential' | 'content' | 'time'>,
): Id {
  const { name, role } = credential;
  const text = `fastbft read ${cluster.id} ${tag} ${name} ${role} ${digestOf(content)} ${time}`;
  return commandId(tag, digestOf(text));
}

/** The one stateless test of a direct read. It gives the command that would do the same. */
export function validRead(
  { instance, body }: Verified<'Read'>,
  cluster: Cluster,
): Command | undefined {
  if (instance !== readId(cluster, tagOf(instance!), body)) return undefined;
  const command = commandOf(instance, body);
  return command && command.writes.length + command.adds.length === 0 ? command : undefined;
}
