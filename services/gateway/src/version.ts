import { versionFault } from '@fastbft/client';
import type { Client } from '@fastbft/connect';

/** Why the gateway can serve nothing with the machine that it has. */
export async function outdated(client: Client): Promise<string | undefined> {
  const { version } = await client.loadMachine();
  const fault = versionFault(client.cluster.machine, version);
  return fault && `${fault}, and restart the gateway once its callers are ready for that`;
}
