import { serviceSubject } from '@fastbft/nats';
import { inboxSubjects, subjectRoot, subjectsBetween } from '@fastbft/wire';
import type { Party, Role } from '@fastbft/wire';

/**
 * The subjects that one login may use. None has `allow_responses`: a login could then mail itself a
 * request and answer it on any subject, another replica's included.
 */
export interface Permissions {
  readonly publish: readonly string[];
  readonly subscribe: readonly string[];
}

const DISCOVERY = '$SRV.>';
/** Where NATS tools wait for answers. No protocol message travels here. */
const TOOL_INBOXES = '_INBOX.>';

const root = (name: string): string => subjectRoot({ name });

function join(...parts: Permissions[]): Permissions {
  return {
    publish: parts.flatMap(({ publish }) => publish),
    subscribe: parts.flatMap(({ subscribe }) => subscribe),
  };
}

const bothWays = (subject: string): Permissions => ({ publish: [subject], subscribe: [subject] });

const protocol = (name: string, party: Party): Permissions => ({
  publish: subjectsBetween({ name }, party, '*'),
  subscribe: inboxSubjects({ name }, party),
});

const jobs = (name: string, party: Party): Permissions =>
  bothWays(`${root(name)}.machine.${party}.>`);

const answering = (subject: string): Permissions => ({
  publish: [TOOL_INBOXES],
  subscribe: [DISCOVERY, subject],
});

export const replicaPermissions = (name: string, party: Party): Permissions =>
  join(
    protocol(name, party),
    jobs(name, party),
    bothWays(`${root(name)}.actor.${party}.>`),
    answering(serviceSubject(name, 'replica', party)),
    { publish: [`${root(name)}.events.*.${party}`], subscribe: [] },
  );

export const workerPermissions = (name: string, party: Party): Permissions =>
  join(jobs(name, party), answering(serviceSubject(name, 'worker', party)));

/** Reads everything and asks the services, and can send no protocol message. */
export const observerPermissions = (name: string): Permissions => ({
  publish: [DISCOVERY, serviceSubject(name, '*', '*')],
  subscribe: [`${root(name)}.>`, TOOL_INBOXES],
});

/** Any client may be a gateway. An admin also observes, for `monitor` and `watch`. */
export const clientPermissions = (name: string, party: Party, role: Role): Permissions =>
  join(
    protocol(name, party),
    answering(serviceSubject(name, 'gateway', party)),
    ...(role === 'admin' ? [observerPermissions(name)] : []),
  );
