// Prints what a built `fastbft` takes, a fact to a line. It reads the parser's own tree, which
// knows what is required, where `--help` does not say.
import { createRequire } from 'node:module';

/**
 * @param {import('commander').Option} option
 * @returns {string[]}
 */
function factsOfOption({ long, short, required, optional, variadic, envVar, argChoices }) {
  return [
    !required && long,
    (required || optional) && `${long} VALUE`,
    variadic && `${long} VALUE...`,
    short && `${long} is also ${short}`,
    envVar && `${long} is also $${envVar}`,
    ...(argChoices ?? []).map((choice) => `${long} ${choice}`),
  ].filter(Boolean);
}

/**
 * @param {import('commander').Command} command
 * @param {string} name
 * @returns {string[]}
 */
function factsOfCommand(command, name) {
  const { options, registeredArguments } = command;
  const facts = [
    ...options.flatMap(factsOfOption),
    ...registeredArguments.map((_, index) => `takes argument ${index + 1}`),
    ...registeredArguments.flatMap(({ required }, index) =>
      required ? [`requires argument ${index + 1}`] : [],
    ),
    ...options
      .filter(({ mandatory, defaultValue }) => mandatory && defaultValue === undefined)
      .map(({ long }) => `requires ${long}`),
  ];
  const listed = command.createHelp().visibleCommands(command);
  const below = command.commands
    .filter((each) => listed.includes(each))
    .flatMap((each) =>
      [each.name(), ...each.aliases()].flatMap((word) => factsOfCommand(each, `${name} ${word}`)),
    );
  return [name, ...facts.map((fact) => `${name} ${fact}`), ...below];
}

const cli = process.argv[2];
const require = createRequire(cli);
for (const name in process.env) if (name.startsWith('FASTBFT_')) delete process.env[name];
require('commander').Command.prototype.parseAsync = async function () {
  console.log(factsOfCommand(this, 'fastbft').join('\n'));
};
require(cli);
