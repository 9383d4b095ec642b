// Admitted clients that flood their own test cluster: `tsx flooder.ts DIR NAME:junk NAME:wide ...`.
// It sends only to the brokers in that folder, and stops by itself.
import { randomBytes, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { brokerAccess, readCluster, readCredential } from '@fastbft/files';
import { assemble, kv, prepare } from '@fastbft/machine';
import type { Prepared } from '@fastbft/machine';
import { connectBus } from '@fastbft/nats';
import {
  ALL_REPLICAS,
  LIMITS,
  Verifier,
  asTag,
  clientParty,
  digestOf,
  ed25519,
  encodeContent,
  encodeValue,
  fromBase64,
  inboxSubjects,
  requestId,
  seal,
  subjectOf,
} from '@fastbft/wire';
import type { Received, Tag } from '@fastbft/wire';

const MAX_ROUNDS = 15_000;
const MAX_DURATION_MS = 180_000;
const ROUND_MS = 10;
const REQUESTS_PER_ROUND = 10;
const JUNK = [1, 100, 1000].map((size) => randomBytes(size));
/** Sent less often: NATS has no fair share of a connection, so enough bytes would delay everyone. */
const LARGE_JUNK = randomBytes(200_000);
/** With the put's key, its prefix's two and the client's own, as many keys as a command may have. */
const WIDE_KEYS = Array.from({ length: LIMITS.keysPerCommand - 4 }, (_, at) => `wide-${at}`);
/** Operations that declare them all, and are no operations of the machine. */
const WIDE_OPERATIONS: Prepared[] = [0, 1, 2, 3].map((part) => ({
  ...prepare(kv, { op: 'get', key: '' }),
  bytes: encodeValue(null),
  reads: WIDE_KEYS.filter((_, at) => at % 4 === part),
}));
const ROUNDS_PER_WIDE_PAIR = 4;

async function flood(dir: string, name: string, kind: string, reports: boolean): Promise<void> {
  const folder = readCluster(dir);
  const { cluster } = folder;
  const { credential, signer, seed } = readCredential(folder, name);
  const bus = await connectBus({ ...brokerAccess(folder, fromBase64(seed)), name, cluster });
  const verifier = new Verifier(cluster, ed25519);
  const party = clientParty(name);
  let open = asTag(cluster.genesisEpoch + 1);
  bus.subscribe(inboxSubjects(cluster, party).at(-1)!, (_, bytes) => {
    const announced = verifier.openNested(Buffer.from(bytes), 'Announce')?.body.open;
    if (announced && announced > open) open = announced;
  });

  const request = (tag: Tag, more: Prepared[] = []): Received => {
    const put = prepare(kv, { op: 'put', key: `${name}-${randomUUID()[0]}`, value: 'x' });
    const batch = assemble(name, [put, ...more], cluster.machine.listable);
    const content = encodeContent({ nonce: randomUUID(), ...batch });
    const instance = requestId(cluster, name, tag, 0, digestOf(content), credential.role);
    const body = { credential, attempt: 0, content, proof: [] };
    return seal(
      [{ type: 'Request', to: ALL_REPLICAS, instance, body }],
      party,
      cluster,
      signer,
    )[0]!;
  };

  const publish = (envelope: Received): void =>
    bus.publish(subjectOf(envelope, cluster), envelope.bytes);

  const sendJunk = (round: number): void => {
    const [spoilt, ...valid] = Array.from({ length: REQUESTS_PER_ROUND + 1 }, () => request(open));
    // A bad signature costs a replica more than any other junk.
    const forged = Buffer.from(spoilt!.bytes);
    forged[forged.length - 20]! ^= 1;
    for (const junk of [forged, ...JUNK]) bus.publish(subjectOf(spoilt!, cluster), junk);
    valid.forEach(publish);
    if (round % 20 === 0) bus.publish(subjectOf(spoilt!, cluster), LARGE_JUNK);
  };

  /** For the next tag too, so as to fill it as it opens. */
  const sendWide = (round: number): void => {
    if (round % ROUNDS_PER_WIDE_PAIR !== 0) return;
    for (const tag of [open, asTag(open + 1)]) publish(request(tag, WIDE_OPERATIONS));
  };

  const endMs = performance.now() + MAX_DURATION_MS;
  for (let round = 1; round <= MAX_ROUNDS && performance.now() < endMs; round++) {
    (kind === 'wide' ? sendWide : sendJunk)(round);
    if (reports && round % 10 === 0) console.log(`round ${round}`);
    await sleep(ROUND_MS);
  }
  await bus.close();
}

const [dir, ...clients] = process.argv.slice(2);
clients.forEach((client, at) => {
  const [name, kind] = client.split(':');
  void flood(dir!, name!, kind!, at === 0);
});
