import { promisify } from 'node:util';
import { createLookup } from './host-lookup';

const at = (address: string) => [{ address, family: 4 }];

test('while the resolver hangs or fails, the last answer serves and questions do not pile up', async () => {
  let answerLate;
  const ask = jest
    .fn()
    .mockRejectedValueOnce(new Error('unknown'))
    .mockResolvedValueOnce(at('127.0.0.1'))
    .mockReturnValueOnce(new Promise((resolve) => (answerLate = resolve)))
    .mockRejectedValue(new Error('down'));
  const lookup = promisify(createLookup(ask));
  const find = () => lookup('broker', { all: true });
  await expect(find()).rejects.toThrow('unknown');
  for (let count = 0; count < 3; count++) expect(await find()).toEqual(at('127.0.0.1'));
  expect(ask).toHaveBeenCalledTimes(3);
  answerLate(at('127.0.0.2'));
  for (let count = 0; count < 2; count++) expect(await find()).toEqual(at('127.0.0.2'));
  expect(ask).toHaveBeenCalledTimes(4);
});
