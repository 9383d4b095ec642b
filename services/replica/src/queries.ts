import { bodySchemas, messageOf } from '@fastbft/wire';
import type {
  Body,
  Credential,
  Draft,
  DropReason,
  Party,
  Received,
  Role,
  Verifier,
} from '@fastbft/wire';
import { z } from 'zod';
import { RateLimit } from './rate-limit';

const questionSchema = z.looseObject({ ask: z.string() });
export type Question = z.infer<typeof questionSchema>;

export interface Answerer {
  /** The least role that may ask. */
  readonly role: Role;
  answer(question: Question): Promise<object> | object;
}

export interface QueryOptions {
  /** For the replica's present generation. */
  readonly verifier: () => Verifier;
  /** By the question's `ask`. */
  readonly answerers: ReadonlyMap<string, Answerer>;
  /** Takes an admin's `parts` question, which the transfer actor paces and answers itself. */
  readonly onParts: (to: Party, nonce: string, wanted: Body<'GetParts'>) => void;
  /** By the stable checkpoint. */
  readonly isRevoked: (client: string) => boolean;
  readonly send: (draft: Draft<'Report'>) => void;
  readonly onDrop: (reason: DropReason, from: string) => void;
}

/** Each client may ask 20 questions a second, and 50 in a burst. */
const INTERVAL_MS = 50;
const BURST = 50;

const partsQuestionSchema = z.object({ ask: z.literal('parts'), wanted: bodySchemas.GetParts });

function partsQuestionOf(json: string): Body<'GetParts'> | undefined {
  try {
    return partsQuestionSchema.safeParse(JSON.parse(json)).data?.wanted;
  } catch {
    return undefined;
  }
}

/** Answers operators' signed questions. An answer that fails is `{error}`. */
export class Queries {
  private readonly limit = new RateLimit(INTERVAL_MS, BURST);

  constructor(private readonly options: QueryOptions) {}

  async receive(envelope: Received<'Query'>): Promise<void> {
    const { verifier, send, onDrop } = this.options;
    const query = verifier().open(envelope);
    if (typeof query === 'string') return onDrop(query, envelope.from);
    const { credential, nonce, json } = query.body;
    const wanted = credential.role === 'admin' && partsQuestionOf(json);
    if (wanted) return this.options.onParts(query.from, nonce, wanted);
    // After the signature, so that nobody can spend another's allowance.
    if (!this.limit.allows(query.from)) return onDrop('overflow', query.from);
    const answer = await this.answer(json, credential).catch((error: unknown) => ({
      error: messageOf(error),
    }));
    const body = { nonce, json: JSON.stringify(answer), data: new Uint8Array() };
    send({ type: 'Report', to: query.from, body });
  }

  private async answer(json: string, { name, role }: Credential): Promise<object> {
    const { answerers, isRevoked } = this.options;
    const question = questionSchema.safeParse(JSON.parse(json)).data;
    const answerer = question && answerers.get(question.ask);
    if (!answerer) throw new Error(`"ask" must be one of ${[...answerers.keys()].join(', ')}`);
    if (answerer.role === 'admin' && role !== 'admin') {
      throw new Error(`only a client with the admin role may ask for "${question.ask}"`);
    }
    if (answerer.role === 'admin' && isRevoked(name))
      throw new Error('this client has been revoked');
    return answerer.answer(question);
  }
}
