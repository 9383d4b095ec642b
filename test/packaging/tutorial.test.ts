import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { spawnChild } from '@fastbft/nats';
import type { Child } from '@fastbft/nats';
import { pack } from '../support/package';
import { ROOT, run, scratchFolder } from '../support/processes';

/** Each fenced block of a page, with the paragraph before it. */
function blocksOf(page: string) {
  return [...page.matchAll(/((?:.+\n)+)\n```(\w+)\n([^]*?)```/g)].map(
    ([, before, language, text]) => ({ before: before!, language: language!, text: text! }),
  );
}

/** Does what the page says, as a newcomer would. */
class Reader {
  commandsChecked = 0;
  server: Child | undefined;

  constructor(
    private cwd: string,
    private readonly env: NodeJS.ProcessEnv,
  ) {}

  async follow({ before, language, text }: ReturnType<typeof blocksOf>[number]): Promise<void> {
    const name = /Save this as `(.+)`:/.exec(before)?.[1];
    if (name) return writeFileSync(join(this.cwd, name), text);
    if (language === 'console') return this.compare(text);
    expect(language).toBe('sh');
    await (before.includes('Leave it running') ? this.leaveRunning(text) : this.type(text));
    const awaited = /wait until `dev` says\s`(.+)`/.exec(before)?.[1];
    if (awaited) await this.server!.waitForLine(new RegExp(awaited), 120_000);
  }

  /** A terminal sends Ctrl-C to the whole group of the process that was started. */
  async pressControlC(): Promise<void> {
    if (this.server?.running) process.kill(-this.server.pid, 'SIGINT');
    await this.server?.exited;
  }

  private shell(script: string) {
    return run('/bin/sh', ['-ec', script], { cwd: this.cwd, env: this.env });
  }

  private async type(lines: string): Promise<void> {
    const result = await this.shell(`${lines}pwd`);
    expect(result).toMatchObject({ code: 0 });
    this.cwd = result.stdout.trim().split('\n').at(-1)!;
  }

  private async leaveRunning(line: string): Promise<void> {
    const env = { ...process.env, ...this.env };
    this.server = spawnChild('/bin/sh', ['-c', `exec ${line}`], { cwd: this.cwd, env });
    await this.server.waitForLine(/^Ready/, 120_000);
  }

  private async compare(session: string): Promise<void> {
    for (const [, command, shown] of session.matchAll(/^\$ (.+)\n((?:(?!\$ ).+\n)*)/gm)) {
      const { stdout, stderr } = await this.shell(command!);
      expect({ command, printed: stdout + stderr }).toEqual({ command, printed: shown });
      this.commandsChecked++;
    }
  }
}

test('the tutorial works word for word, with the packed package outside the checkout', async () => {
  const page = readFileSync(join(ROOT, 'docs/building/tutorial.md'), 'utf8');
  const blocks = blocksOf(page);
  expect(blocks).toHaveLength(page.match(/^```$/gm)!.length);

  const folder = scratchFolder();
  let reader: Reader | undefined;
  try {
    reader = new Reader(folder, {
      PACKAGE: await pack(folder),
      FASTBFT_PORT: '0',
      FASTBFT_MONITOR_PORT: '0',
      FORCE_COLOR: undefined,
      npm_config_prefer_offline: 'true',
      npm_config_audit: 'false',
      npm_config_update_notifier: 'false',
    });
    for (const block of blocks) await reader.follow(block);
    expect(reader.commandsChecked).toBe(page.match(/^\$ /gm)!.length);
  } finally {
    await reader?.pressControlC();
    rmSync(folder, { recursive: true, force: true });
  }
});
