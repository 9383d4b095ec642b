import { readFileSync, writeFileSync } from 'node:fs';
import type { Profiler } from 'node:inspector';
import { Session } from 'node:inspector/promises';

/** A stretch of the monotonic clock, which all processes of a machine and V8's profiler share. */
export interface Window {
  readonly fromUs: number;
  readonly toUs: number;
}

export const monotonicUs = (): number => Number(process.hrtime.bigint() / 1000n);

/** Keeps the samples within the window, so that start-up and preloading do not show. */
export function cutProfile(profile: Profiler.Profile, { fromUs, toUs }: Window): Profiler.Profile {
  const samples: number[] = [];
  const timeDeltas: number[] = [];
  const hits = new Map<number, number>();
  let atUs = profile.startTime;
  let keptAtUs = fromUs;
  profile.samples?.forEach((node, index) => {
    atUs += profile.timeDeltas?.[index] ?? 0;
    if (atUs < fromUs || atUs > toUs) return;
    samples.push(node);
    timeDeltas.push(atUs - keptAtUs);
    hits.set(node, (hits.get(node) ?? 0) + 1);
    keptAtUs = atUs;
  });
  const nodes = profile.nodes.map(({ id, callFrame, children }) => ({
    id,
    callFrame,
    children,
    hitCount: hits.get(id) ?? 0,
  }));
  return { nodes, startTime: fromUs, endTime: keptAtUs, samples, timeDeltas };
}

/** The functions that most samples fell in, with their own share and that with their callees. */
export function summarizeProfile({ nodes, samples = [] }: Profiler.Profile, limit = 60): string {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const totals = new Map<string, { own: number; within: number }>();
  const visit = (node: Profiler.ProfileNode, callers: ReadonlySet<string>): number => {
    const { functionName, url, lineNumber } = node.callFrame;
    const place = url && ` ${url.split('/').slice(-2).join('/')}:${lineNumber + 1}`;
    const name = `${functionName || '(anonymous)'}${place}`;
    const path = new Set(callers).add(name);
    let within = node.hitCount ?? 0;
    for (const child of node.children ?? []) within += visit(byId.get(child)!, path);
    const total = totals.get(name) ?? { own: 0, within: 0 };
    total.own += node.hitCount ?? 0;
    // A recursive call is already within its outermost one.
    if (!callers.has(name)) total.within += within;
    totals.set(name, total);
    return within;
  };
  if (nodes[0]) visit(nodes[0], new Set());

  const share = (count: number): string =>
    `${((100 * count) / Math.max(samples.length, 1)).toFixed(1)}%`.padStart(6);
  const table = (order: 'own' | 'within'): string[] =>
    [...totals]
      .sort(([, a], [, b]) => b[order] - a[order])
      .slice(0, limit)
      .map(([name, { own, within }]) => `${share(own)} ${share(within)}  ${name}`);
  const heading = '   own within  function';
  return [heading, ...table('own'), '', heading, ...table('within'), ''].join('\n');
}

/** Cuts a `.cpuprofile` file to the window, and writes its summary beside it. */
export function finishProfile(file: string, window: Window): void {
  const profile = cutProfile(JSON.parse(readFileSync(file, 'utf8')) as Profiler.Profile, window);
  writeFileSync(file, JSON.stringify(profile));
  writeFileSync(file.replace(/\.cpuprofile$/, '.txt'), summarizeProfile(profile));
}

/** Profiles this process while it does `work`. */
export async function profileSelf<Result>(
  file: string,
  work: () => Promise<Result>,
): Promise<Result> {
  const session = new Session();
  session.connect();
  try {
    await session.post('Profiler.enable');
    await session.post('Profiler.start');
    const result = await work();
    writeFileSync(file, JSON.stringify((await session.post('Profiler.stop')).profile));
    return result;
  } finally {
    session.disconnect();
  }
}
