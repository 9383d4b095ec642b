import { z } from 'zod';
import { ConfigurationError } from '../errors';

/** The version of every JSON file but those that hold a cluster's identity, which take its format. */
export const FILE_VERSION = 1;
export const versionSchema = z.literal(FILE_VERSION);

function describeIssue(issue: z.core.$ZodIssue): string {
  const nameOf = (path: PropertyKey[]): string => JSON.stringify(z.core.toDotPath(path));
  if (issue.code === 'unrecognized_keys') {
    const names = issue.keys.map((key) => nameOf([...issue.path, key]));
    return `unknown setting ${names.join(', ')}`;
  }
  if (issue.path.length === 0) return issue.message;
  if (issue.code !== 'custom' && issue.input === undefined)
    return `${nameOf(issue.path)} is missing`;
  return `${nameOf(issue.path)}: ${issue.message}`;
}

/** Checks a versioned document, or throws one line that names its faults. */
export function parseDocument<Data>(
  json: unknown,
  schema: z.ZodType<Data>,
  source: string,
  newestVersion: number = FILE_VERSION,
): Data {
  const version = (json as { version?: unknown } | null)?.version;
  if (typeof version === 'number' && version > newestVersion) {
    throw new ConfigurationError(
      `${source} has version ${version}, and this fastbft reads up to ${newestVersion}: upgrade fastbft`,
    );
  }
  const parsed = schema.safeParse(json, { reportInput: true });
  if (parsed.success) return parsed.data;
  // A misspelling comes first, since it explains the setting that then seems to be missing.
  const rank = ({ code }: z.core.$ZodIssue): number => (code === 'unrecognized_keys' ? 0 : 1);
  const faults = parsed.error.issues.toSorted((a, b) => rank(a) - rank(b)).slice(0, 3);
  throw new ConfigurationError(`${source}: ${faults.map(describeIssue).join('; ')}`);
}
