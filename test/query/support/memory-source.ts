import { createHash } from 'node:crypto';
import type { ColumnModel, DirectRelation, EntityModel, Row } from '../../../src/model/model';
import { keyId, pick, tupleOf } from '../../../src/model/values/identity';
import { valueOf } from '../../../src/query/derived';
import { evaluate, satisfies } from '../../../src/query/evaluate';
import type { Filter } from '../../../src/query/filter';
import { pinnedTuples } from '../../../src/query/pinned';
import type {
  DataSource,
  OrderTerm,
  Reading,
  StoreAggregate,
  StoreQuery,
} from '../../../src/query/reader';
import type { Tables } from './library';
import { compareLists, grouped, joined, total } from './reference';

export interface Abilities {
  /** Each level includes those before it. */
  readonly level: 'scans' | 'filters' | 'orders' | 'pages' | 'joins';
  readonly computes?: boolean;
  readonly aggregates?: boolean;
  readonly ownOrder?: boolean;
  readonly batchSize?: number;
}

const LEVELS = ['scans', 'filters', 'orders', 'pages', 'joins'];

/** Where a row stands in the order that a source gives when it is asked for none. */
export const token = (entity: EntityModel, row: Row) =>
  createHash('md5').update(keyId(entity, row)).digest('hex');

/**
 * Keeps the contract of a store, doing no more than its abilities say, and throws when it is asked
 * for more.
 */
export class MemorySource implements DataSource {
  readonly log: (StoreQuery | StoreAggregate)[] = [];
  readonly written = new Map<EntityModel, Map<string, Row | null>>();
  rowsSent = 0;
  openReadings = 0;

  constructor(
    readonly tables: Tables,
    private readonly abilities: Abilities | Record<string, Abilities>,
  ) {}

  write(entity: EntityModel, row: Row, deleted = false) {
    const rows = this.written.get(entity) ?? new Map<string, Row | null>();
    this.written.set(entity, rows.set(keyId(entity, row), deleted ? null : row));
  }

  pending = (entity: EntityModel) => this.written.get(entity);
  joins = ({ entity, target }: DirectRelation) =>
    this.can(entity, 'joins') && this.can(target, 'joins');
  computes = (column: ColumnModel) => this.of(column.entity).computes === true;
  supportsOperator = () => true;
  hasOwnOrder = (entity: EntityModel, filter: Filter) =>
    this.of(entity).ownOrder === true && !pinnedTuples(filter, entity.key);

  read(query: StoreQuery): Reading {
    const { entity, order, per, resumeAfter, columns, offset = 0, limit = Infinity } = query;
    const exact = this.can(entity, 'filters');
    const ordered = order.length === 0 || this.can(entity, 'orders');
    const paged = this.can(entity, 'pages');
    let rows = (this.tables[entity.name] ?? [])
      .filter((row) => this.matches(query.filter, row) || !exact)
      .filter((row) => !resumeAfter || token(entity, row) > token(entity, resumeAfter))
      .sort((left, right) => (token(entity, left) < token(entity, right) ? -1 : 1));
    const keyOf = (row: Row) => order.map((term) => this.termValue(term, row));
    const signs = order.map((term) => (term.descending ? -1 : 1));
    if (ordered) rows.sort((left, right) => compareLists(keyOf(left), keyOf(right), signs));
    if (paged) {
      const groups = grouped(rows, (row) => tupleOf(per ?? [], row));
      const kept = new Set(groups.flatMap((group) => group.rows.slice(offset, offset + limit)));
      rows = rows.filter((row) => kept.has(row));
    }
    return {
      exact,
      ordered,
      paged,
      batches: this.send(query, columns ? rows.map((row) => pick(columns, row)) : rows),
    };
  }

  aggregate(query: StoreAggregate) {
    const { entity, filter, groupBy, measures } = query;
    if (!this.of(entity).aggregates) return undefined;
    this.log.push(query);
    const rows = (this.tables[entity.name] ?? []).filter((row) => this.matches(filter, row));
    const keyOf = (row: Row) => groupBy.map((column) => this.value(column, row));
    const groups = groupBy.length === 0 ? [{ key: [], rows }] : grouped(rows, keyOf).reverse();
    const valuesOf = (members: Row[]) =>
      measures.map(({ function: name, column }) => {
        const values = members.map((row) => (column ? this.value(column, row) : 1));
        return total(name, column?.type, values);
      });
    return Promise.resolve(
      groups.slice(0, query.maxGroups).map(({ key, rows }) => ({ key, values: valuesOf(rows) })),
    );
  }

  private async *send(query: StoreQuery, rows: Row[]) {
    const { batchSize = 3 } = this.of(query.entity);
    this.log.push(query);
    this.openReadings++;
    try {
      for (let start = 0; start < rows.length; start += batchSize) {
        const batch = await Promise.resolve(rows.slice(start, start + batchSize));
        this.rowsSent += batch.length;
        yield batch;
      }
    } finally {
      this.openReadings--;
    }
  }

  private matches(filter: Filter, row: Row): boolean {
    if (filter.kind === 'and') return filter.filters.every((part) => this.matches(part, row));
    if (filter.kind === 'or') return filter.filters.some((part) => this.matches(part, row));
    if (filter.kind === 'not') return !this.matches(filter.filter, row);
    if (filter.kind === 'related') {
      const found = this.join(filter.relation, filter.filter, row).length;
      return filter.count
        ? satisfies(filter.count.operator, found - filter.count.value)
        : found > 0;
    }
    if ('column' in filter) this.value(filter.column, row);
    if (filter.kind === 'in' && filter.tuples.some((tuple) => tuple.includes(null))) {
      throw new Error('Null in a list');
    }
    return evaluate(filter, row);
  }

  private join(relation: DirectRelation, filter: Filter, row: Row) {
    if (!this.joins(relation)) throw new Error(`Asked to join ${relation.property}`);
    return joined(this.tables, relation, row).filter((other) => this.matches(filter, other));
  }

  private termValue({ path, column }: OrderTerm, start: Row) {
    const end = path.reduce<Row | undefined>(
      (row, step) => row && this.join(step.relation, step.filter, row)[0],
      start,
    );
    return end ? this.value(column, end) : null;
  }

  private value(column: ColumnModel, row: Row) {
    if (column.derived && !this.computes(column)) {
      throw new Error(`Asked to compute ${column.property}`);
    }
    return valueOf(column, row);
  }

  private of(entity: EntityModel) {
    return ('level' in this.abilities ? this.abilities : this.abilities[entity.name]) as Abilities;
  }

  private can(entity: EntityModel, level: Abilities['level']) {
    return LEVELS.indexOf(this.of(entity).level) >= LEVELS.indexOf(level);
  }
}
