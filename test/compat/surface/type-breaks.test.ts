import ts from 'typescript';
import { TypeComparison } from './type-breaks';

const takes = (type: string) => `export function f(given: ${type}): void;`;
const gives = (type: string) => `export function f(): ${type};`;
const EVENT = "{ type: 'a'; id: string } | { type: 'b' }";
const BRAND = 'declare const brand: unique symbol;';

/** What changed, the declarations before and after, and the break that it is, if any. */
const CHANGES = [
  ['a new export', gives('1'), `${gives('1')} export const g: 2;`],
  ['a new option', takes('{ a: 1 }'), takes('{ a: 1; b?: 2 }')],
  ['a wider option', takes('{ a: string }'), takes('{ a?: string | string[] }')],
  ['a new optional argument', takes('1'), takes('1, more?: 2')],
  ['a new field in a result', gives('{ a: 1 }'), gives('{ a: 1; b: 2 }')],
  ['a new reason', gives("'a' | 'b'"), gives("'a' | 'b' | 'c'")],
  ['a new event', takes(`(e: ${EVENT}) => void`), takes(`(e: ${EVENT} | { type: 'c' }) => void`)],
  ['a new overload', takes('1'), takes('2') + takes('1')],
  [
    'a class with new members',
    `declare class C { private a; b(): C } ${takes('C')}`,
    `declare class D { private z; b(): D; c: 1 } ${takes('D')}`,
  ],
  [
    'a brand declared again',
    BRAND + gives('string & { [brand]: 1 }'),
    BRAND + gives('string & { [brand]: 1 }'),
  ],
  ["a part of another's type taken", takes('Date'), takes('{ getTime(): number }')],
  ["a part of another's type given", gives('Date'), gives('{ getTime(): number }'), 'f() was'],
  ["more than another's type taken", takes('Date'), takes('{ getTime(): string }'), 'f(0) was'],
  ['a dropped type', 'export type T = 1;', 'export type U = 1;', 'T is gone'],
  ['a dropped option', takes('{ a?: 1; b?: 1 }'), takes('{ a?: 1 }'), 'f(0).b is gone'],
  ['a new required option', takes('{ a: 1 }'), takes('{ a: 1; b: 2 }'), 'f(0).b is now required'],
  ['a narrower argument', takes('string'), takes("'a'"), 'f(0) no longer includes string'],
  ['a new required argument', takes('1'), takes('1, more: 2'), 'f() requires more arguments'],
  ['a result that may be missing', gives('{ a: 1 }'), gives('{ a?: 1 }'), 'f().a was 1'],
  ['another promised type', gives('Promise<string>'), gives('Promise<number>'), 'f()<0> was'],
  ['a result that became a promise', gives('string[]'), gives('Promise<string[]>'), 'f() was'],
  ['a dropped reason', gives("'a' | 'b'"), gives("'a'"), 'f() no longer includes "b"'],
  [
    "a dropped field of a listener's event",
    takes(`(e: ${EVENT}) => void`),
    takes("(e: { type: 'a' } | { type: 'b' }) => void"),
    'f(0)(0).id is gone',
  ],
  [
    'a method made private',
    `declare class C { a(): void } ${gives('C')}`,
    `declare class C { private a; } ${gives('C')}`,
    'f().a is gone',
  ],
].map(([change, was, now, expected]) => ({ change, was, now, expected }));

const sources = new Map(
  CHANGES.flatMap(({ was, now }, at) => [
    [`/${at}/was.d.ts`, was],
    [`/${at}/now.d.ts`, now],
  ]),
);
const options = { strict: true, lib: ['lib.es5.d.ts'], types: [] };
const host = ts.createCompilerHost(options);
// Without its last line, a declaration file would export all that it declares.
host.readFile = (path) =>
  sources.has(path) ? `${sources.get(path)}\nexport {};` : ts.sys.readFile(path);
const program = ts.createProgram([...sources.keys()], options, host);
const comparison = new TypeComparison(program, { handedOut: [], internal: [] });

test.each(CHANGES.map((each, at) => ({ ...each, at })))('$change', ({ at, expected }) => {
  const breaks = comparison.modules(`/${at}/was.d.ts`, `/${at}/now.d.ts`, ['f']);
  expect(breaks).toEqual(expected ? [expect.stringContaining(expected)] : []);
});
