import type { Command } from '@fastbft/wire';

interface Account {
  incoming: Command[];
  /** Reversed, because `shift` copies a long array. */
  outgoing: Command[];
  /** The work that its client has had, on a scale that all accounts share. */
  level: number;
}

/** Commands that are free to run. The client that has had the least work done goes first. */
export class FairLine {
  size = 0;
  private readonly accounts = new Map<string, Account>();
  /** Where an account starts, so that nobody saves up by staying away. */
  private level = 0;

  /** `workOf` is what a command is known to cost before it has run. */
  constructor(private readonly workOf: (command: Command) => number) {}

  add(command: Command): void {
    const account = this.accountOf(command.client);
    const isIdle = account.incoming.length + account.outgoing.length === 0;
    if (isIdle) account.level = Math.max(account.level, this.level);
    account.incoming.push(command);
    this.size++;
  }

  take(): Command {
    let next: Account | undefined;
    let nextLevel = Infinity;
    for (const [client, account] of this.accounts) {
      const first = account.outgoing.at(-1) ?? account.incoming[0];
      if (!first && account.level <= this.level) this.accounts.delete(client);
      const level = first ? account.level + this.workOf(first) : Infinity;
      if (level < nextLevel) [next, nextLevel] = [account, level];
    }
    const account = next!;
    if (account.outgoing.length === 0) {
      [account.incoming, account.outgoing] = [account.outgoing, account.incoming.reverse()];
    }
    const command = account.outgoing.pop()!;
    this.level = Math.max(this.level, account.level);
    account.level = nextLevel;
    this.size--;
    return command;
  }

  /** Adds the work that showed only when a command ran. */
  charge(client: string, work: number): void {
    this.accountOf(client).level += work;
  }

  /** Nothing waits, so nobody owes anything. */
  forgive(): void {
    this.accounts.clear();
    this.level = 0;
  }

  private accountOf(client: string): Account {
    let account = this.accounts.get(client);
    if (!account) {
      this.accounts.set(client, (account = { incoming: [], outgoing: [], level: this.level }));
    }
    return account;
  }
}
