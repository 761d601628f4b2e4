import { sleep } from '../../../src/async/waiting';
import type { EntityModel, Row } from '../../../src/model/model';
import { keyId } from '../../../src/model/values/identity';
import { evaluate } from '../../../src/query/evaluate';
import type { StoreQuery } from '../../../src/query/reader';
import { conflict, storeUnavailable, uniqueViolation } from '../../../src/stores/store-errors';
import type { Branch, Transaction, Write } from '../../../src/stores/transaction';
import { LEASE_MS, type Network } from './network';
import { readingOf, storeOf, Tables } from './tables';

const LOCK_TIMEOUT_MS = 200;

type Mode = 'read' | 'write' | 'exclusive';

class Work {
  readonly writes = new Tables<Row | null>();
  readonly locks: { name: string; mode: Mode }[] = [];
  branch?: Branch;
}

/**
 * Read committed with row and table locks and two-phase commit, as in PostgreSQL, and no foreign
 * keys.
 */
export class SqlServer {
  private readonly tables = new Tables<Row>();
  private readonly open = new Set<Work>();

  constructor(
    private readonly name: string,
    private readonly deciderRank: number,
  ) {}

  rows(table: string) {
    return [...this.tables.of({ table }).values()];
  }

  seed(entity: EntityModel, row: Row) {
    this.tables.of(entity).set(keyId(entity, row), row);
  }

  leftovers() {
    return [...this.open]
      .filter(({ branch }) => branch)
      .map(() => `a prepared transaction in ${this.name}`);
  }

  connect(network: Network) {
    const call = <T>(effect: () => T) => network.call({ store: this.name, effect });
    return storeOf({
      deciderRank: this.deciderRank,
      read: (query) => readingOf(() => call(() => this.select(query))),
      writer: {
        style: 'transactions',
        begin: async () => this.begin(network),
        enforces: () => false,
        assertCanPrepare: async () => undefined,
        branches: () => call(() => [...this.open].flatMap(({ branch }) => branch ?? [])),
        settle: ({ unit }, commit) =>
          call(() => {
            for (const work of this.open) if (work.branch?.unit === unit) this.end(work, commit);
            return true;
          }),
      },
    });
  }

  private begin(network: Network) {
    const work = new Work();
    let ended = false;
    const drop = () => void (work.branch ?? this.end(work, false));
    this.open.add(work);
    network.onCrash.push(drop);
    network.onPause.push(() => setTimeout(drop, LEASE_MS));
    const call = <T>(effect: () => T | Promise<T>, durable = false) =>
      network.call({
        store: this.name,
        durable,
        onBreak: drop,
        effect: () => (this.assertOpen(work), effect()),
      });
    const finish = async (commit: boolean) => {
      if (ended) return;
      ended = true;
      // A branch that recovery settled first is no error for its owner.
      const effect = () => (work.branch ?? this.assertOpen(work), this.end(work, commit));
      await network.call({ store: this.name, durable: commit, onBreak: drop, effect });
    };
    return {
      preparable: true,
      read: (query: StoreQuery) => readingOf(() => call(() => this.lockedSelect(work, query))),
      write: async (writes: readonly Write[]) => {
        for (const write of writes) await call(() => this.write(work, write));
      },
      fence: (entity: EntityModel, writing: boolean) =>
        call(() => this.lock(work, entity.table, writing ? 'exclusive' : 'read')),
      prepare: (branch: Branch) => call(() => void (work.branch = branch), true),
      commit: () => finish(true),
      rollback: () => finish(false),
      abandon: async () => undefined,
    } as unknown as Transaction;
  }

  private assertOpen(work: Work) {
    if (!this.open.has(work)) throw storeUnavailable(this.name, 'the transaction was ended');
  }

  private end(work: Work, commit: boolean) {
    if (!this.open.delete(work) || !commit) return;
    for (const [table, writes] of work.writes.all) {
      for (const [id, row] of writes) {
        if (row) this.tables.of({ table }).set(id, row);
        else this.tables.of({ table }).delete(id);
      }
    }
  }

  private async lock(work: Work, name: string, mode: Mode) {
    const blocks = (other: Work) =>
      other !== work &&
      other.locks.some(
        (held) => held.name === name && (held.mode !== mode || mode === 'exclusive'),
      );
    for (
      const deadline = Date.now() + LOCK_TIMEOUT_MS;
      [...this.open].some(blocks);
      await sleep(10)
    ) {
      if (Date.now() > deadline) throw conflict();
    }
    this.assertOpen(work);
    work.locks.push({ name, mode });
  }

  private select({ entity, filter }: StoreQuery, work?: Work) {
    const rows = new Map([...this.tables.of(entity), ...(work?.writes.of(entity) ?? [])]);
    return [...rows.values()].flatMap((row) => (row && evaluate(filter, row) ? [{ ...row }] : []));
  }

  private async lockedSelect(work: Work, query: StoreQuery) {
    const found = this.select(query, work).map((row) => keyId(query.entity, row));
    for (const id of query.lock ? found : []) {
      await this.lock(
        work,
        `${query.entity.table} ${id}`,
        query.lock === 'update' ? 'exclusive' : 'read',
      );
    }
    return this.select(query, work).filter((row) => found.includes(keyId(query.entity, row)));
  }

  private async write(work: Work, { kind, entity, key, values, expected }: Write) {
    const id = keyId(entity, key);
    await this.lock(work, entity.table, 'write');
    await this.lock(work, `${entity.table} ${id}`, 'exclusive');
    const own = work.writes.of(entity);
    const row = own.has(id) ? own.get(id) : this.tables.of(entity).get(id);
    if (kind === 'insert' && row) throw uniqueViolation(entity, entity.key);
    const stale =
      !row || Object.entries(expected).some(([property, value]) => row[property] !== value);
    if (kind !== 'insert' && stale) throw conflict(entity);
    own.set(id, kind === 'delete' ? null : { ...row, ...values });
  }
}
