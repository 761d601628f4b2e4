import { sleep } from '../../../src/async/waiting';
import { StoreweaveError } from '../../../src/errors/storeweave-error';
import { LEASE_MS } from './network';
import type { Operation } from './operations';
import { entityOf, OPENING_BALANCE, STORES, type Process, type World } from './world';

type Outcome = 'saved' | 'notSaved' | 'unknown';

/** What clients were told, and whether the stores bear it out. */
export class History {
  readonly outcomes = new Map<string, { operation: Operation; outcome: Outcome }>();
  private readonly writersSeen = new Set<string>();
  private readonly violations: string[] = [];

  constructor(private readonly world: World) {}

  /** Resolves to the outcome, unless the process dies first. */
  async send(
    { coordinator }: Process,
    id: string,
    operation: Operation,
    keyed = false,
  ): Promise<Outcome> {
    const { marks, isolation } = operation;
    const inDoubt = this.outcomes.has(id);
    const entry = { operation, outcome: 'unknown' as Outcome };
    this.outcomes.set(id, entry);
    const idempotency = keyed
      ? { key: id, home: marks && [entityOf(marks.kind, marks.store)] }
      : undefined;
    try {
      const saw = (writer: string) => void this.writersSeen.add(writer);
      const result = await coordinator.run((unit) => operation.work(unit, id, saw), {
        isolation,
        idempotency,
      });
      entry.outcome = result === true ? 'saved' : 'notSaved';
      if (typeof result === 'number' && result !== OPENING_BALANCE * STORES.length) {
        this.violations.push(`an audit saw ${result}`);
      }
      if (result === true && marks && !this.isStored(id, operation)) {
        this.violations.push(`${id} was not visible at its answer`);
      }
    } catch (error) {
      if (!(error instanceof StoreweaveError)) {
        this.violations.push(`${id} failed with ${String(error)}`);
      }
      // A failed repeat speaks only for itself.
      else if (error.code !== 'COMMIT_UNKNOWN' && !inDoubt) entry.outcome = 'notSaved';
      // The id is also a key, so running an idempotent request twice ends like this.
      else if (error.code === 'UNIQUE_VIOLATION' && error.extensions.field === 'id') {
        this.violations.push(`${id} ran twice`);
      }
    }
    return entry.outcome;
  }

  /** Repeats a request with its key at a healthy process until the outcome is known. */
  async settle(process: Process, id: string, operation: Operation) {
    for (let tries = 0; tries < 30; tries++) {
      if ((await this.send(process, id, operation, true)) !== 'unknown') return;
      await sleep(LEASE_MS);
    }
    this.violations.push(`${id} was never settled by its key`);
  }

  check(): string[] {
    const { world } = this;
    const found = [
      ...this.violations,
      ...STORES.flatMap((store) => world.servers[store].leftovers()),
    ];
    for (const [id, { operation, outcome }] of this.outcomes) {
      if (!operation.marks || outcome === 'unknown') continue;
      if (this.isStored(id, operation) !== (outcome === 'saved')) {
        found.push(`${id} was answered as ${outcome}, wrongly`);
      }
    }
    const entries = world.rows('entry');
    for (const { id, balance } of world.rows('account')) {
      const net =
        entries.filter(({ to }) => to === id).length -
        entries.filter(({ from }) => from === id).length;
      if (balance !== OPENING_BALANCE + net) found.push(`${String(id)} does not match the ledger`);
    }
    for (const writer of this.writersSeen) {
      if (writer && !entries.some(({ id }) => id === writer)) {
        found.push(`${writer} was read and then rolled back`);
      }
    }
    const repeats = (values: unknown[]) => new Set(values).size < values.length;
    if (repeats(world.rows('handle').map(({ store, name }) => JSON.stringify([store, name])))) {
      found.push('a handle is taken twice');
    }
    if (repeats(world.rows('booking').map(({ slot }) => slot))) {
      found.push('a slot is booked twice');
    }
    for (const home of STORES) {
      const exists = world.rows('parent').some(({ store, id }) => store === home && id === 'p');
      if (!exists && world.rows('child').some((child) => child[home])) {
        found.push(`a child of ${home} is orphaned`);
      }
    }
    return found;
  }

  private isStored(id: string, { marks }: Operation) {
    return this.world.rows(marks!.kind).some((row) => row.id === id);
  }
}
