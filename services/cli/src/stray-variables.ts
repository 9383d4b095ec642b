import { likelyMeant } from '@fastbft/wire';
import type { Command } from 'commander';

const PREFIX = 'FASTBFT_';

const ownVariables = ({ options }: Command): string[] =>
  options.map((option) => option.name().toUpperCase().replaceAll('-', '_'));

const allVariables = (command: Command): string[] => [
  ...ownVariables(command),
  ...command.commands.flatMap(allVariables),
];

/**
 * A warning for each variable that no command reads, and that is nearly one of this command's.
 * Others with the prefix are left alone: Kubernetes, for one, sets its own.
 */
export function strayVariables(program: Command, command: Command): string[] {
  const known = allVariables(program);
  return Object.keys(process.env).flatMap((variable) => {
    const name = variable.slice(PREFIX.length);
    if (!variable.startsWith(PREFIX) || known.includes(name)) return [];
    const meant = likelyMeant(name, ownVariables(command));
    return meant ? [`${variable} is ignored: did you mean ${PREFIX}${meant}?`] : [];
  });
}
