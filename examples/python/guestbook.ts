// A guestbook in which each client may leave three notes. guestbook.py is the same machine in Python.
import { Rejection, defineMachine, z } from 'fastbft';

const MAX_NOTES = 3;

export default defineMachine({
  name: 'guestbook',
  version: 1,
  listable: ['notes/'],
  operation: z.discriminatedUnion('op', [
    z.strictObject({ op: z.literal('sign'), text: z.string() }),
    z.strictObject({ op: z.literal('read'), after: z.string().nullish() }),
  ]),
  keys: ({ op }, { client }) =>
    op === 'sign'
      ? { owns: [`notes/${client}/`], adds: ['total'], time: true }
      : { lists: ['notes/'], reads: ['total'] },
  apply: {
    sign({ text }, state, { client, id, now }): string {
      const own = `notes/${client}/`;
      if (state.list(own, { limit: MAX_NOTES }).length === MAX_NOTES) {
        throw new Rejection('too-many-notes', { limit: MAX_NOTES });
      }
      state.put(own + id, { text, at: now });
      state.add('total', 1);
      return id;
    },
    read: (
      { after },
      state,
    ): { notes: [string, { text: string; at: number }][]; total: number } => ({
      notes: state.list('notes/', { after, limit: 20 }),
      total: state.get('total') ?? 0,
    }),
  },
});
