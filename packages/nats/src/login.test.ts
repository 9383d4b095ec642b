import { nkeyAuthenticator } from 'nats';
import { nkeyLogin, nkeySeedOf } from './login';

test.each(['a challenge', undefined])("a login answers %s as the library's does", (nonce) => {
  const seed = nkeySeedOf(Buffer.alloc(32, 1));
  expect(nkeyLogin(seed)(nonce)).toEqual(nkeyAuthenticator(Buffer.from(seed))(nonce));
});
