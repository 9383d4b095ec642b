import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { writeDurably } from './durable-files';

let folder: string;
let path: string;

beforeEach(() => {
  folder = fs.mkdtempSync(join(tmpdir(), 'fastbft-test-'));
  path = join(folder, 'file');
  fs.writeFileSync(path, 'old');
});
afterEach(() => {
  jest.restoreAllMocks();
  fs.rmSync(folder, { recursive: true });
});

test('a file is synced before it takes the name, and its folder afterwards', () => {
  const syncs: string[] = [];
  jest.spyOn(fs, 'fsyncSync').mockImplementation((descriptor) => {
    const what = fs.fstatSync(descriptor).isDirectory() ? 'folder' : 'file';
    syncs.push(`${what}, with ${fs.readFileSync(path, 'utf8')} in place`);
  });
  writeDurably(path, 'new', 0o600);
  expect(syncs).toEqual(['file, with old in place', 'folder, with new in place']);
  expect(fs.statSync(path).mode & 0o777).toBe(0o600);
});

test('a write that fails leaves the old file, and no other', () => {
  jest.spyOn(fs, 'fsyncSync').mockImplementation(() => {
    throw new Error('the disk is full');
  });
  expect(() => writeDurably(path, 'new')).toThrow('the disk is full');
  expect([fs.readdirSync(folder), fs.readFileSync(path, 'utf8')]).toEqual([['file'], 'old']);
});
