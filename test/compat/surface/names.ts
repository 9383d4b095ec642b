// The parts of the surface that are plain names, each as a list of lines. All come from the
// built package, by running it.
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { spawnChild, startNatsServer } from '@fastbft/nats';
import type { Child } from '@fastbft/nats';
import { succeed } from '../../support/package';
import { scratchFolder } from '../../support/processes';
import { builtPackage } from './built-package';

const SERVERS = {
  replica: { args: ['--id=0', '--metrics-port=0'], ready: /"metricsUrl":"([^"]+)"/ },
  gateway: { args: ['--port=0'], ready: /listening on (http:\S+)/ },
  monitor: { args: ['--port=0'], ready: /is at (http:\S+)/ },
};
/** Each server's URL. */
export type Servers = Record<keyof typeof SERVERS, string>;

const METHODS = ['GET', 'POST', 'PUT', 'DELETE'];
const SOME_ID = '00000001-close';
/** The rest are Node's own, and differ between its versions and platforms. */
const OWN_METRIC = /^(fastbft_|process_(cpu|resident|start))/;
/** Their values depend on the cluster, or are a histogram's bounds. */
const OPEN_LABELS = ['cluster', 'replica', 'accused', 'le'];

const linesOf = (text: string): string[] => text.split('\n').filter(Boolean);

/** What each entry point gives a program as it runs. `types.ts` covers what it gives the compiler. */
export async function exportsOf(root: string): Promise<string[]> {
  const script =
    'for (const entry of process.argv.slice(1)) for (const name in require(entry)) console.log(entry, name)';
  const entries = builtPackage(root).entries.map(({ name }) => name);
  return linesOf(await succeed(root, process.execPath, '-e', script, ...entries));
}

export async function commandsOf(root: string): Promise<string[]> {
  const script = join(__dirname, 'list-commands.mjs');
  return linesOf(await succeed(root, process.execPath, script, builtPackage(root).cli));
}

/** Runs a new cluster's first replica, gateway and monitor. */
export async function withServers<Result>(
  root: string,
  use: (servers: Servers) => Promise<Result>,
): Promise<Result> {
  const { cli } = builtPackage(root);
  const dir = scratchFolder();
  const broker = await startNatsServer();
  const children: Child[] = [];
  try {
    await succeed(dir, process.execPath, cli, 'init', `--nats-url=${broker.url}`);
    const urls = Object.entries(SERVERS).map(async ([name, { args, ready }]) => {
      const child = spawnChild(process.execPath, [cli, name, ...args], { cwd: dir });
      children.push(child);
      return [name, new URL((await child.waitForLine(ready))[1]!).origin];
    });
    return await use(Object.fromEntries(await Promise.all(urls)) as Servers);
  } finally {
    await Promise.all([broker.stop(), ...children.map((child) => child.stop('SIGKILL'))]);
    rmSync(dir, { recursive: true });
  }
}

/** Servers do not list their routes, so every text in the program that looks like a path is tried. */
export function possibleRoutes(root: string): string[] {
  const texts = readFileSync(builtPackage(root).cli, 'utf8').matchAll(/"(\/[\w./:-]*)"/g);
  const paths = new Set(Array.from(texts, ([, path]) => path!.replace(/(?<=\w\/)$|:\w+/g, '{id}')));
  return Object.keys(SERVERS).flatMap((server) =>
    [...paths].flatMap((path) => METHODS.map((method) => `${server} ${method} ${path}`)),
  );
}

/** Those of these routes that are served. */
export async function routesOf(servers: Servers, routes: readonly string[]): Promise<string[]> {
  async function isServed(route: string): Promise<boolean> {
    const [server, method, path] = route.split(' ') as [keyof Servers, string, string];
    const url = servers[server] + path.replaceAll('{id}', SOME_ID);
    const { status, body } = await fetch(url, { method, signal: AbortSignal.timeout(60_000) });
    await body?.cancel();
    return status !== 404 && status !== 405;
  }
  for (const server of Object.keys(servers)) {
    if (await isServed(`${server} GET /no-such-route`)) {
      throw new Error(`the ${server} answers any path, so its routes cannot be told`);
    }
  }
  const served: string[] = [];
  for (const route of routes) if (await isServed(route)) served.push(route);
  return served;
}

export async function metricsOf({ replica }: Servers): Promise<string[]> {
  const scraped = await (await fetch(`${replica}/metrics`)).text();
  const lines = linesOf(scraped).flatMap((line) => {
    const [, typed, type] = /^# TYPE (\w+) (\w+)/.exec(line) ?? [];
    if (typed) return [`${typed} is a ${type}`];
    const [, name, labels = ''] = /^(\w+)\{(.*)\}/.exec(line) ?? [];
    return Array.from(labels.matchAll(/(\w+)="[^"]*"/g), ([pair, label]) =>
      OPEN_LABELS.includes(label!) ? `${name} has ${label}` : `${name} has ${pair}`,
    );
  });
  return lines.filter((line) => OWN_METRIC.test(line));
}
