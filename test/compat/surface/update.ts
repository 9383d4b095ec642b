// `npm run compat:surface`: adds today's surface to the record. It refuses if anything has broken.
// With `--released` it reads the release in place of this checkout, which starts a record.
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { Extractor, ExtractorConfig, ExtractorLogLevel } from '@microsoft/api-extractor';
import { ROOT } from '../../support/processes';
import { buildRelease } from '../release';
import { builtPackage } from './built-package';
import type { Entry } from './built-package';
import { commandsOf, exportsOf, metricsOf, possibleRoutes, routesOf, withServers } from './names';
import { addToList, breaksInList, readList } from './record';
import type { List } from './record';
import { COMPILER_OPTIONS, breaksInTypes, recordedTypes } from './types';

/** Gathers an entry's declarations in one file, which shows nothing of the source's folders. */
function recordTypes(root: string, { name, types }: Entry): void {
  const silent = { default: { logLevel: ExtractorLogLevel.None } };
  const config = ExtractorConfig.prepare({
    configObject: {
      projectFolder: root,
      mainEntryPointFilePath: types,
      compiler: { overrideTsconfig: { compilerOptions: COMPILER_OPTIONS, files: [types] } },
      dtsRollup: { enabled: true, untrimmedFilePath: recordedTypes(name) },
      newlineKind: 'lf',
      messages: { extractorMessageReporting: silent, tsdocMessageReporting: silent },
    },
    configObjectFullPath: undefined,
    packageJsonFullPath: join(root, 'package.json'),
  });
  if (!Extractor.invoke(config).succeeded) throw new Error(`cannot gather the types of ${name}`);
}

async function main(): Promise<void> {
  const { values } = parseArgs({ options: { released: { type: 'boolean' } } });
  const root = values.released ? (await buildRelease()).root : ROOT;
  const lists = await withServers<[List, string[]][]>(root, async (servers) => [
    ['exports', await exportsOf(root)],
    ['commands', await commandsOf(root)],
    ['routes', await routesOf(servers, [...readList('routes'), ...possibleRoutes(root)])],
    ['metrics', await metricsOf(servers)],
  ]);
  const breaks = [
    ...lists.flatMap(([list, today]) => breaksInList(readList(list), today)),
    ...breaksInTypes(root),
  ];
  if (breaks.length > 0) {
    console.error(`The record is unchanged, since it only ever grows:\n${breaks.join('\n')}`);
    process.exitCode = 1;
    return;
  }
  for (const entry of builtPackage(root).entries) recordTypes(root, entry);
  for (const [list, today] of lists) addToList(list, today);
}

void main();
