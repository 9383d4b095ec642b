// One admitted client that floods its own test cluster: `tsx flooder.ts DIR CREDENTIAL`.
// It sends only to the brokers in that folder, and stops by itself.
import { randomBytes, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { brokerAccess, readCluster, readCredential } from '@fastbft/files';
import { assemble, kv, prepare } from '@fastbft/machine';
import { connectBus } from '@fastbft/nats';
import {
  ALL_REPLICAS,
  Verifier,
  asTag,
  clientParty,
  digestOf,
  ed25519,
  encodeContent,
  fromBase64,
  inboxSubjects,
  requestId,
  seal,
  subjectOf,
} from '@fastbft/wire';
import type { Received } from '@fastbft/wire';

const MAX_ROUNDS = 15_000;
const MAX_DURATION_MS = 180_000;
const ROUND_MS = 10;
const REQUESTS_PER_ROUND = 10;
const JUNK = [1, 100, 1000].map((size) => randomBytes(size));
/** Sent less often: NATS has no fair share of a connection, so enough bytes would delay everyone. */
const LARGE_JUNK = randomBytes(200_000);

async function flood(dir: string, name: string): Promise<void> {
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

  const request = (): Received => {
    const put = prepare(kv, { op: 'put', key: `flood-${randomUUID()[0]}`, value: 'x' });
    const content = encodeContent({ nonce: randomUUID(), ...assemble(name, [put]) });
    const instance = requestId(cluster, name, open, 0, digestOf(content), credential.role);
    const body = { credential, attempt: 0, content, proof: [] };
    return seal(
      [{ type: 'Request', to: ALL_REPLICAS, instance, body }],
      party,
      cluster,
      signer,
    )[0]!;
  };

  const endMs = performance.now() + MAX_DURATION_MS;
  for (let round = 1; round <= MAX_ROUNDS && performance.now() < endMs; round++) {
    const [spoilt, ...valid] = Array.from({ length: REQUESTS_PER_ROUND + 1 }, request);
    // A bad signature costs a replica more than any other junk.
    const forged = Buffer.from(spoilt!.bytes);
    forged[forged.length - 20]! ^= 1;
    for (const junk of [forged, ...JUNK]) bus.publish(subjectOf(spoilt!, cluster), junk);
    for (const envelope of valid) bus.publish(subjectOf(envelope, cluster), envelope.bytes);
    if (round % 20 === 0) bus.publish(subjectOf(spoilt!, cluster), LARGE_JUNK);
    if (round % 10 === 0) console.log(`round ${round}`);
    await sleep(ROUND_MS);
  }
  await bus.close();
}

void flood(process.argv[2]!, process.argv[3]!);
