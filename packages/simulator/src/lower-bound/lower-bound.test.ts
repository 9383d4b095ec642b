import { playLowerBound } from './executions';
import { looksLike, ordersDiffer, tellLowerBound } from './story';

const firstAtA = ({ executed }) => executed.find(({ replica }) => replica === 0).commands[0];

test('at n = 5f, two message delays cost safety', () => {
  const executions = playLowerBound(5);
  const [first, fifth, third, second, fourth] = executions;
  for (const execution of [first, second]) {
    expect(firstAtA(execution)).toEqual({ name: 'x', atDeltas: 2 });
  }
  for (const execution of [fifth, fourth]) {
    expect(firstAtA(execution)).toEqual({ name: 'y', atDeltas: 2 });
  }
  expect([looksLike(second, third), looksLike(fourth, third)]).toEqual([true, true]);
  // Whichever order σ3 has, one of the two contradicts it.
  expect(executions.filter(ordersDiffer)).toHaveLength(1);
  expect(executions.find(ordersDiffer).broken).toBeDefined();
  expect(tellLowerBound(5, executions)).toContain('SAFETY BREAKS');
});

test('at n = 5f+1, the same adversary fails', () => {
  const executions = playLowerBound(6);
  const [, , , second, fourth] = executions;
  expect(executions.filter(({ broken }) => broken)).toEqual([]);
  for (const [execution, order] of [
    [second, ['x', 'y']],
    [fourth, ['y', 'x']],
  ]) {
    expect(firstAtA(execution).atDeltas).toBe(2);
    const orders = execution.executed.map(({ commands }) => commands.map(({ name }) => name));
    expect(orders).toEqual(Array(5).fill(order));
  }
});
