import { isCloseId, replicaOf, sortedSet } from '@fastbft/wire';
import type { Body, Decision, Dependencies, Id } from '@fastbft/wire';
import { dependencies } from '../handmade';
import type { Message } from '../message';
import type { Liar, Tactic } from './liar';
import { falseStatus } from './voting-tactics';

interface Story {
  readonly instance: Id;
  readonly view: number;
  readonly audience: readonly number[];
  readonly statuses: readonly Message<'Status'>[];
}

const supported = <Item>(items: readonly Item[], threshold: number): Item[] => {
  const texts = items.map((item) => JSON.stringify(item));
  return items.filter((_, at) => texts.filter((text) => text === texts[at]).length >= threshold);
};

const unionOf = (values: readonly Dependencies[]): Dependencies =>
  dependencies(
    values.flatMap(({ explicit }) => explicit),
    values.flatMap(({ anchors }) => anchors),
    values.flatMap(({ marks = [] }) => marks),
  );

/**
 * Leads its views itself. It picks a quorum for each of two audiences, with false statuses of
 * its own, and mostly proposes what follows from that quorum. Otherwise it skips a rule.
 */
class FalseCoordinator implements Tactic {
  readonly rewrite = { Validate: (): null => null, Propose: (): null => null };
  private readonly led = new Set<string>();

  constructor(private readonly liar: Liar) {}

  overhear(message: Message): void {
    const { liar } = this;
    if (!message.is('Status') || replicaOf(message.addressee) !== liar.id) return;
    const { view } = message;
    const instance = message.instance!;
    const heard = (): Message<'Status'>[] =>
      liar.recallEach('Status', instance, (status) => status.view === view);
    const { quorum, replicaIds } = liar.cluster;
    if (heard().length + liar.cabal.length < quorum || this.led.has(`${instance} ${view}`)) return;
    this.led.add(`${instance} ${view}`);

    liar.maybe(1, () => {
      const some = liar.random.subset(replicaIds, liar.random.pick([0.5, 0.8, 1]));
      const others = replicaIds.filter((id) => !some.includes(id));
      for (const audience of [some, liar.random.pick([others, replicaIds])]) {
        const ours = liar.cabal.map((replica) => {
          const body = falseStatus(liar, instance, view);
          return liar.sign({ type: 'Status', instance, view, body }, replica);
        });
        const size = liar.random.chance(0.9) ? quorum : quorum - 1;
        this.lead({ instance, view, audience, statuses: [...ours, ...heard()].slice(0, size) });
      }
    });
  }

  private lead(story: Story): void {
    const { liar } = this;
    const { random } = liar;
    const { threshold, protocol } = liar.cluster;
    const fastVotes = story.statuses.map(({ body }) => body.fastVote);
    const votes = story.statuses.flatMap(({ body }) => (body.vote ? [body.vote.value] : []));
    if (random.chance(0.3)) {
      const values = [random.pick(fastVotes), unionOf(fastVotes), liar.falseValue(story.instance)];
      return this.propose(story, random.pick(values));
    }
    const voted = supported(votes, threshold);
    if (voted.length > 0 && random.chance(0.7)) return this.propose(story, voted[0]!);
    if (isCloseId(story.instance)) {
      const listed = fastVotes.flatMap(({ explicit }) => explicit);
      const explicit = sortedSet(supported(listed, threshold));
      return this.propose(story, { anchors: [], explicit });
    }
    const [candidate] = supported(fastVotes, threshold);
    if (!candidate || protocol === '7f+1') this.propose(story, candidate ?? unionOf(fastVotes));
    else this.validate(story, candidate, unionOf(fastVotes));
  }

  private validate(story: Story, value: Dependencies, union: Dependencies): void {
    const { liar } = this;
    const { instance, view } = story;
    const { simulation, random } = liar;
    const statuses = story.statuses.map(({ bytes }) => bytes);
    liar.say({ type: 'Validate', instance, view, body: { value, statuses } }, story.audience);

    simulation.after(random.between(0.5, 3), () => {
      const answers = liar.recallEach('ValidateOk', instance, (answer) => answer.view === view);
      if (random.chance(0.3)) {
        const named = answers.flatMap(({ body }) => body.waits);
        const refuter = random.pick([...named, liar.someId(instance)]);
        const refuted = liar.cluster.onRefuted === 'noop' ? null : union;
        return this.propose(story, refuted, { refuter });
      }
      // It prefers the answers that name the fewest waits.
      answers.sort((a, b) => a.body.waits.length - b.body.waits.length);
      const body = { value, waits: [] };
      const ours = liar.signByAll(() => ({ type: 'ValidateOk', instance, view, body }));
      const validations = [...ours, ...answers.map(({ bytes }) => bytes)];
      this.propose(story, value, { validations: validations.slice(0, liar.cluster.quorum) });
    });
  }

  private propose(story: Story, value: Decision, evidence: Partial<Body<'Propose'>> = {}): void {
    const { instance, view, audience } = story;
    const statuses = story.statuses.map(({ bytes }) => bytes);
    const body = { value, statuses, validations: [], refuter: null, ...evidence };
    this.liar.say({ type: 'Propose', instance, view, body }, audience);
    this.liar.say({ type: 'Vote', instance, view, body: { value } }, audience);
  }
}

export const falseCoordinator = (liar: Liar): Tactic => new FalseCoordinator(liar);
