import { run } from './processes';

const node = (script: string, timeoutMs?: number) =>
  run(process.execPath, ['-e', script], { timeoutMs });

test('a program that fails gives its exit code and its output', async () => {
  const result = await node('console.log("out"); process.exitCode = 3');
  expect(result).toEqual({ code: 3, stdout: 'out\n', stderr: '' });
});

test('a program that runs out of time is an error that says so, and not an empty output', async () => {
  await expect(node('setTimeout(() => {}, 60_000)', 100)).rejects.toThrow('took over 100 ms');
});
