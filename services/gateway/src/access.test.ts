import { checkExposure, checkLocalCaller } from './access';

test.each(['127.0.0.1', '127.8.8.8', '::1', 'localhost'])('%s needs no token', (host) => {
  expect(() => checkExposure(host, undefined)).not.toThrow();
});

test.each(['0.0.0.0', '::', '', '0', '192.0.2.1', 'localhost.example'])('%p needs one', (host) => {
  expect(() => checkExposure(host, undefined)).toThrow('only with a bearer token');
  expect(() => checkExposure(host, '')).toThrow('printable');
  expect(() => checkExposure(host, 'token')).not.toThrow();
});

test('without a token, only the names of loopback are answered, and never a web page', () => {
  for (const host of ['localhost', 'LOCALHOST:80', '127.0.0.1:4270', '[::1]:4270']) {
    expect(() => checkLocalCaller({ host })).not.toThrow();
    expect(() => checkLocalCaller({ host, origin: 'null' })).toThrow('web pages');
  }
  for (const host of [undefined, 'site.example', 'localhost.site.example', 'localhost:1@site']) {
    expect(() => checkLocalCaller({ host })).toThrow('only as localhost');
  }
});
