import { ROOT } from '../../support/processes';
import { commandsOf, exportsOf, metricsOf, routesOf, withServers } from './names';
import { breaksInList, readList } from './record';
import { breaksInTypes } from './types';

function expectKept(list, today: string[]) {
  expect(readList(list)).not.toEqual([]);
  expect(breaksInList(readList(list), today)).toEqual([]);
}

describe('the built package keeps all of the recorded', () => {
  test('exports', async () => expectKept('exports', await exportsOf(ROOT)));

  test('types', () => expect(breaksInTypes(ROOT)).toEqual([]));

  test('commands and flags', async () => expectKept('commands', await commandsOf(ROOT)));

  test('routes and metrics', () =>
    withServers(ROOT, async (servers) => {
      expectKept('routes', await routesOf(servers, readList('routes')));
      expectKept('metrics', await metricsOf(servers));
    }));
});

test('a list may gain anything but a requirement of a command that it had', () => {
  const recorded = ['run', 'run --fast', 'run requires --id'];
  const grown = ['run', 'run --fast', 'run --slow', 'walk', 'walk requires --id'];
  expect(breaksInList(recorded, grown)).toEqual([]);
  expect(breaksInList(recorded, ['run', 'run requires --key'])).toEqual([
    'gone: run --fast',
    'new: run requires --key',
  ]);
});
