import { createAccount, createOperator, createUser } from 'nkeys.js';
import type { KeyPair } from 'nkeys.js';

const base64 = (bytes: string | Uint8Array): string => Buffer.from(bytes).toString('base64url');
const UNLIMITED = { subs: -1, data: -1, payload: -1 };

function jwt(issuer: KeyPair, subject: KeyPair, nats: object, exp?: number): string {
  const claims = {
    iat: Math.floor(Date.now() / 1000) - 60,
    exp,
    iss: issuer.getPublicKey(),
    sub: subject.getPublicKey(),
    nats: { ...nats, version: 2 },
  };
  const signed = [{ typ: 'JWT', alg: 'ed25519-nkey' }, claims]
    .map((part) => base64(JSON.stringify(part)))
    .join('.');
  return `${signed}.${base64(issuer.sign(Buffer.from(signed)))}`;
}

/** A broker's settings for operator mode with one account, and a maker of its `.creds` files. */
export function operatorMode(): { config: string; creds(expiresAtSeconds?: number): string } {
  const [operator, account] = [createOperator(), createAccount()];
  const limits = { ...UNLIMITED, conn: -1, leaf: -1, imports: -1, exports: -1, wildcards: true };
  return {
    config: `operator: "${jwt(operator, operator, { type: 'operator' })}"
resolver: MEMORY
resolver_preload { ${account.getPublicKey()}: "${jwt(operator, account, { type: 'account', limits })}" }
authorization { timeout: 30 }
`,
    creds(expiresAtSeconds) {
      const user = createUser();
      return `-----BEGIN NATS USER JWT-----
${jwt(account, user, { type: 'user', ...UNLIMITED }, expiresAtSeconds)}
------END NATS USER JWT------

-----BEGIN USER NKEY SEED-----
${Buffer.from(user.getSeed()).toString()}
------END USER NKEY SEED------
`;
    },
  };
}
