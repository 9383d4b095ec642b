// Type-checks one workspace's files, or with "." those outside the workspaces. tsc itself would
// need a tsconfig.json in each, and would check all that they import once more.
import { dirname, relative, resolve, sep } from 'node:path';
import ts from 'typescript';

const root = resolve(import.meta.dirname, '../..');
const CONFIGS = ['tsconfig.json', 'services/monitor/page/tsconfig.json'];
const folder = process.argv[2];

/**
 * @param {string} file
 * @returns {string} The folder of the workspace that holds it, or ".".
 */
function ownerOf(file) {
  const [group, name] = relative(root, file).split(sep);
  return group === 'packages' || group === 'services' ? `${group}/${name}` : '.';
}

/**
 * @param {string} path
 * @returns {{ checked: number, faults: ts.Diagnostic[] }}
 */
function check(path) {
  const { config, error } = ts.readConfigFile(path, ts.sys.readFile);
  if (error) return { checked: 0, faults: [error] };
  const { fileNames, options, errors } = ts.parseJsonConfigFileContent(
    config,
    ts.sys,
    dirname(path),
  );
  const own = fileNames.filter((file) => ownerOf(file) === folder);
  if (own.length === 0) return { checked: 0, faults: errors };
  const program = ts.createProgram(own, { ...options, noEmit: true });
  const faults = own.flatMap((file) =>
    ts.getPreEmitDiagnostics(program, program.getSourceFile(file)),
  );
  return { checked: own.length, faults: [...errors, ...faults] };
}

const results = CONFIGS.map((config) => check(resolve(root, config)));
const faults = ts.sortAndDeduplicateDiagnostics(results.flatMap((result) => result.faults));
if (faults.length > 0) {
  console.error(ts.formatDiagnostics(faults, ts.createCompilerHost({})));
  process.exitCode = 1;
} else if (results.every(({ checked }) => checked === 0)) {
  console.error(`no source file is in "${folder}": give a folder such as packages/wire, or "."`);
  process.exitCode = 2;
}
