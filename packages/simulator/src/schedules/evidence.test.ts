import { ALL_REPLICAS, asTag, asView, closeId, coordinatorOf } from '@fastbft/wire';
import type { Body, Decision } from '@fastbft/wire';
import { dependencies } from '../handmade';
import type { Message } from '../message';
import type { Simulation } from '../simulation';
import { CORRECT, NONE, Z, checkpoint, dropsAt, execute, finish, first, recover } from './script';
import { see, senders, split, splitAndCommit, statusOfZ, statusesOf, turn, withZ } from './script';

// Z holds a real key and tells well-formed lies. Each table has one honest message too, which shows
// that the lies fail for the reason that they name.

/** Delivers a message, and says what the correct replicas made of it, if they all agree. */
function verdictOn(sim: Simulation, message: Message, answer: 'Vote' | 'ValidateOk'): string {
  const { instance, view } = message;
  sim.deliver(message);
  const verdicts = sim.correct.map(({ id }) => {
    const answered = sim.sent({ type: answer, instance: instance!, view, from: id }).length > 0;
    return answered ? 'accepted' : (dropsAt(sim, id).at(-1) ?? 'held');
  });
  return [...new Set(verdicts)].join(' or ');
}

/** SPLIT, with x in view 1 under Z. S = {1, 3, 4, 5, Z} has the candidate ∅, which y refutes. */
function refutable({ commitY = true, coordinator = Z } = {}) {
  const sim = withZ();
  const y = sim.request({ coordinator: 1 });
  const x = sim.request({ above: y, coordinator });
  const higher = sim.request({ above: x });
  const unrelated = sim.request({ below: x, writes: ['other'] });
  execute(sim, unrelated);
  (commitY ? splitAndCommit : split)(sim, y, x);
  sim.hold({ instance: higher });
  sim.deliver(higher);
  sim.allow({ type: 'FastVote', instance: x });
  const correct = statusesOf(sim, x, [1, 3, 4, 5]);
  const statuses = [...correct, statusOfZ(sim, x, NONE).bytes];
  const propose = (body: Partial<Body<'Propose'>>, view = 1) =>
    sim.sign(Z, {
      type: 'Propose',
      instance: x,
      view,
      body: { value: null, statuses, validations: [], refuter: y.id, ...body },
    });
  const withLast = ({ bytes }: { bytes: Uint8Array }) => propose({ statuses: [...correct, bytes] });
  return { sim, x, y, higher, unrelated, correct, statuses, propose, withLast };
}

describe('a proposal of noop', () => {
  type Scene = ReturnType<typeof refutable>;
  const forgedStatus = ({ sim, x }: Scene) => {
    const body = { fastVote: NONE, vote: null };
    const draft = {
      type: 'Status',
      to: ALL_REPLICAS,
      instance: x.id,
      view: asView(1),
      body,
    } as const;
    return sim.world.sign(Z, draft, 2);
  };
  const lies: Record<string, (scene: Scene) => Message> = {
    'Q − 1 statuses': (s) => s.propose({ statuses: s.correct }),
    'one status twice': (s) => s.withLast({ bytes: s.correct[1] }),
    'a forged status': (s) => s.withLast(forgedStatus(s)),
    'a status of another view': (s) => s.withLast(statusOfZ(s.sim, s.x, NONE, 2)),
    'a status of another instance': (s) => s.withLast(statusOfZ(s.sim, s.y, NONE)),
    "an earlier view's statuses": (s) => s.propose({}, 7),
    'a fast vote in place of a status': (s) =>
      s.withLast(first(s.sim, { type: 'FastVote', instance: s.x, from: 2 })),
    'a status whose vote is not from an earlier view': (s) =>
      s.withLast(statusOfZ(s.sim, s.x, NONE, 1, { view: asView(1), value: null })),
    'a status that depends on x itself': (s) =>
      s.withLast(statusOfZ(s.sim, s.x, dependencies([s.x]))),
    'a status that names a commuting command': (s) =>
      s.withLast(statusOfZ(s.sim, s.x, dependencies([s.unrelated]))),
    'a status whose anchor writes no key of x': (s) =>
      s.withLast(statusOfZ(s.sim, s.x, dependencies([], [s.unrelated]))),
    'a status that names a higher tag': (s) =>
      s.withLast(statusOfZ(s.sim, s.x, dependencies([s.sim.request({ tag: 2 })]))),
    'an S without a candidate': ({ sim, x, higher, propose }) =>
      propose({
        statuses: [
          ...statusesOf(sim, x, [1, 2, 3, 4]),
          statusOfZ(sim, x, dependencies([higher])).bytes,
        ],
      }),
    'no refuter': (s) => s.propose({ refuter: null }),
    'a refuter of higher rank': (s) => s.propose({ refuter: s.higher.id }),
    'a refuter that commutes': (s) => s.propose({ refuter: s.unrelated.id }),
    'the union, in a cluster set to noop': (s) => s.propose({ value: dependencies([s.y]) }),
    'the refuted candidate as its value': (s) => s.propose({ value: NONE }),
  };

  test('with a true refuter is accepted', () => {
    const { sim, propose } = refutable();
    expect(verdictOn(sim, propose({}), 'Vote')).toBe('accepted');
  });

  test.each(Object.keys(lies))('with %s is invalid', (name) => {
    const scene = refutable();
    expect(verdictOn(scene.sim, lies[name](scene), 'Vote')).toBe('invalid');
  });

  test("from anybody but the view's coordinator is invalid", () => {
    const { sim, propose } = refutable({ coordinator: 2 });
    expect(verdictOn(sim, propose({}), 'Vote')).toBe('invalid');
  });

  test.each([
    ['refutes', [1, 2, 3, 4], CORRECT],
    ['names x after all', [1, 3, 4, 5], []],
  ])('is held until its refuter has an outcome, which %s', (_, quorum, voters) => {
    const { sim, x, y, propose } = refutable({ commitY: false });
    expect(verdictOn(sim, propose({}), 'Vote')).toBe('held');
    recover(sim, y, quorum, NONE);
    sim.run(2);
    expect(sim.decided(y)).toBeDefined();
    expect(senders(sim, { type: 'Vote', instance: x })).toEqual(voters);
  });
});

describe('a proposal of the candidate', () => {
  /** Z has validated the candidate. With `outcome`, y commits once x's answers are in. */
  function validated(outcome?: 'refutes' | 'names x') {
    const scene = refutable({ commitY: false });
    const { sim, x, y, statuses } = scene;
    const body = { value: NONE, statuses };
    sim.deliver(sim.sign(Z, { type: 'Validate', instance: x, view: 1, body }));
    const answers = sim.sent({ type: 'ValidateOk', instance: x }).map(({ bytes }) => bytes);
    if (outcome) recover(sim, y, outcome === 'refutes' ? [1, 2, 3, 4] : [1, 3, 4, 5], NONE);
    sim.run(1);
    const answerOfZ = (answer: Partial<Body<'ValidateOk'>>, view = 1) =>
      sim.sign(Z, {
        type: 'ValidateOk',
        instance: x,
        view,
        body: { value: NONE, waits: [], ...answer },
      }).bytes;
    const verdict = (validations: Uint8Array[], value = NONE) =>
      verdictOn(sim, scene.propose({ value, refuter: null, validations }), 'Vote');
    return { ...scene, answers, four: answers.slice(1), answerOfZ, verdict };
  }
  const lies: Record<string, (scene: ReturnType<typeof validated>) => Uint8Array[]> = {
    'no answers': () => [],
    'Q − 1 answers': (s) => s.four,
    'one answer twice': (s) => [...s.four, s.four[0]],
    'an answer of another view': (s) => [...s.four, s.answerOfZ({}, 2)],
    'an answer for another value': (s) => [...s.four, s.answerOfZ({ value: dependencies([s.y]) })],
    'a wait of higher rank': (s) => [...s.four, s.answerOfZ({ waits: [s.higher.id] })],
  };

  test.each([
    ['name x', 'accepted', 'names x'],
    ['refute it', 'invalid', 'refutes'],
    ['have no outcome yet', 'held', undefined],
  ] as const)('whose waits %s is %s', (_, expected, outcome) => {
    const { four, answerOfZ, verdict } = validated(outcome);
    expect(verdict([...four, answerOfZ({})])).toBe(expected);
  });

  test.each(Object.keys(lies))('with %s is invalid', (name) => {
    const scene = validated('names x');
    expect(scene.verdict(lies[name](scene))).toBe('invalid');
  });

  test('gets no second vote in its view for another value', () => {
    const { sim, x, y, answers, verdict, propose } = validated('names x');
    expect(verdict(answers)).toBe('accepted');
    const other = [
      ...statusesOf(sim, x, [1, 2, 3, 4]),
      statusOfZ(sim, x, dependencies([y], [])).bytes,
    ];
    sim.deliver(propose({ value: dependencies([y]), statuses: other, refuter: null }));
    expect(sim.sent({ type: 'Vote', instance: x }).map(({ body }) => body.value)).toEqual(
      CORRECT.map(() => NONE),
    );
  });
});

describe('a request to validate', () => {
  test.each([
    ['the candidate', 'accepted'],
    ['another value', 'invalid'],
  ])('%s is %s', (value, expected) => {
    const { sim, x, y, statuses } = refutable();
    const body = { value: value === 'the candidate' ? NONE : dependencies([y]), statuses };
    const validate = sim.sign(Z, { type: 'Validate', instance: x, view: 1, body });
    expect(verdictOn(sim, validate, 'ValidateOk')).toBe(expected);
  });

  test('is invalid under 7f+1', () => {
    const sim = withZ({ protocol: '7f+1' });
    const [y, x] = [sim.request(), sim.request({ coordinator: Z })];
    sim.hold({ instance: y });
    see(sim, [1, 2], y);
    sim.deliver(x);
    sim.deliver(y);
    const body = { value: NONE, statuses: statusesOf(sim, x, [1, 2, 3, 4, 5, 6, 7]) };
    const validate = sim.sign(Z, { type: 'Validate', instance: x, view: 1, body });
    expect(verdictOn(sim, validate, 'ValidateOk')).toBe('invalid');
  });
});

// View 1 votes for (x, {y}). In view 2, Z has an S whose fast votes make ∅ the candidate.
test.each([
  ['Validate', 'invalid'],
  ['Propose', 'accepted'],
] as const)('A3: voters put T recovery votes before a candidate: %s is %s', (type, expected) => {
  const sim = withZ();
  const x = sim.request({ coordinator: 5 });
  const y = sim.request({ above: x });
  const voted = dependencies([y]);
  split(sim, y, x);
  recover(sim, x, [1, 2, 3, 5], voted);
  sim.drop({ type: 'Vote' });
  const statuses = statusesOf(sim, x, CORRECT, 2);
  const body =
    type === 'Validate'
      ? { value: NONE, statuses }
      : { value: voted, statuses, validations: [], refuter: null };
  const message = sim.sign(Z, { type, instance: x, view: 2, body });
  sim.hold({ instance: x });
  expect(verdictOn(sim, message, type === 'Validate' ? 'ValidateOk' : 'Vote')).toBe(expected);
});

describe('a certificate', () => {
  /** 1 to 4 have voted ∅ on x, 5 has voted {y}, and nobody has heard any vote. */
  function voted() {
    const sim = withZ();
    const [y, x] = [sim.request(), sim.request()];
    sim.hold({ instance: [x, y] });
    see(sim, [5], y);
    see(sim, CORRECT, x, y);
    const voteOf = (from: number, instance = x) =>
      first(sim, { type: 'FastVote', instance, from }).bytes;
    const four = [1, 2, 3, 4].map((from) => voteOf(from));
    const commits = (votes: Uint8Array[], instance = x) => {
      sim.deliver(sim.sign(Z, { type: 'Commit', instance, body: { votes } }), 1);
      return sim.replica(1).commitOf(instance) !== undefined;
    };
    const fifth = () => sim.sign(Z, { type: 'FastVote', instance: x, body: NONE }).bytes;
    return { sim, x, y, four, fifth, voteOf, commits };
  }
  const lies: Record<string, (scene: ReturnType<typeof voted>) => boolean> = {
    'Q − 1 votes': (s) => s.commits(s.four),
    'one vote twice': (s) => s.commits([...s.four, s.four[0]]),
    'two values': (s) => s.commits([...s.four, s.voteOf(5)]),
    'a vote on another instance': (s) => s.commits([...s.four, s.voteOf(5, s.y)]),
    "another instance's votes": (s) => s.commits([...s.four, s.fifth()], s.y),
    'a mix of fast and recovery votes': ({ sim, x, four, commits }) =>
      commits([
        ...four,
        sim.sign(Z, { type: 'Vote', instance: x, view: 1, body: { value: NONE } }).bytes,
      ]),
  };

  test('of Q matching votes commits', () => {
    const { four, fifth, commits } = voted();
    expect(commits([...four, fifth()])).toBe(true);
  });

  test.each(Object.keys(lies))('with %s is invalid', (name) => {
    const scene = voted();
    expect(lies[name](scene)).toBe(false);
    expect(dropsAt(scene.sim, 1)).toEqual(['invalid']);
  });
});

describe('a proposal that closes a tag', () => {
  test.each([
    ['the ids on T lists', 'accepted'],
    ['a member left out', 'invalid'],
    ['an id on too few lists', 'invalid'],
    ['noop', 'invalid'],
  ])('with %s is %s', (name, expected) => {
    const sim = withZ();
    let tag = 1;
    for (; coordinatorOf(closeId(asTag(tag)), asView(1), sim.cluster) !== Z; tag++) checkpoint(sim);
    const [member, stray] = [sim.request({ tag }), sim.request({ tag })];
    const close = { id: closeId(asTag(tag)) };
    sim.hold({ instance: [member, stray, close] });
    see(sim, [1, 2, 3], member);
    see(sim, [4, 5], stray);
    turn(sim);
    const values: Record<string, Decision> = {
      'the ids on T lists': dependencies([member]),
      'a member left out': NONE,
      'an id on too few lists': dependencies([member, stray]),
      noop: null,
    };
    const statuses = statusesOf(sim, close, CORRECT);
    const body = { value: values[name], statuses, validations: [], refuter: null };
    const proposal = sim.sign(Z, { type: 'Propose', instance: close, view: 1, body });
    expect(verdictOn(sim, proposal, 'Vote')).toBe(expected);
    finish(sim);
  });
});
