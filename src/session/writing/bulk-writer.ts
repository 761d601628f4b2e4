import { toStored } from '../../model/values/conversion';
import { acceptInput } from '../../model/values/custom-checks';
import { groupBy } from '../../query/lists';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { coerceValue } from '../../model/values/coerce';
import { idOf, tupleOf } from '../../model/values/identity';
import { and, oneOf, type Filter } from '../../query/filter';
import { parseWhere } from '../../query/parse-where';
import { columnsOfFilter } from '../../query/plan/pushdown';
import { matching } from '../access/row-tests';
import type { UpdateRequest } from '../tracking/change-tracker';
import { badInput, columnNamed } from '../errors';
import type { RepositoryScope } from './repository-scope';
import type { Entry } from '../tracking/entry';
import { assertMayWrite } from '../access/parts';
import type { Rows } from '../types';
import type { WritingParts } from './parts';
import { tooManyRows } from '../flush/cascades';
import { rowsToWrite } from '../flush/rows-to-write';

const CHUNK = 1000;

export interface UpsertOptions {
  readonly on?: readonly string[] | null;
  readonly transient?: boolean;
  readonly scope?: RepositoryScope;
}

/**
 * Writes many rows in chunks. It is not a path of its own: each row goes through the change tracker
 * and a flush as a single one does, and is tracked only until then.
 */
export class BulkWriter {
  /**
   * By entity name, the rows that upserts did not find, and that another unit may be inserting too.
   */
  readonly inserted = new Map<string, number>();

  constructor(private readonly parts: WritingParts) {}

  insertMany(scope: RepositoryScope, rows: Rows<Row>): Promise<number> {
    return this.inChunks(scope.entity, rows, (chunk) => {
      for (const row of chunk) this.parts.identityMap.markTransient(scope.create(row));
    });
  }

  upsertMany(scope: RepositoryScope, rows: Rows<Row>, on?: readonly string[]): Promise<number> {
    return this.inChunks(scope.entity, rows, (chunk) =>
      this.parts.identityMap.retainingTransients(() =>
        this.upsert(scope.entity, chunk, { on, scope, transient: true }),
      ),
    );
  }

  /** A row that the caller cannot see is not found, so inserting it fails as any duplicate does. */
  async upsert(
    entity: EntityModel,
    given: readonly Row[],
    { on, transient, scope }: UpsertOptions,
  ): Promise<Entry[]> {
    const rows = scope ? given.map((row) => scope.withPinnedValues(row)) : given;
    const { parts } = this;
    const { tracker, policy, identityMap } = parts;
    parts.state.assertWritable();
    const columns = this.uniqueColumns(entity, on);
    const tenant = policy.tenantFor(entity);
    const probes = rows.map((row) => probeOf(columns, row, tenant));
    const tuples = probes.flatMap((probe) => (probe ? [tupleOf(columns, probe)] : []));
    await parts.autoFlush();
    const filter = and([oneOf(columns, tuples), policy.visible(entity, true)]);
    const stored = await parts.state.planner.rows({ entity, filter, order: [] });
    const found = await parts.materialize(entity, stored, { transient, refresh: true });
    const known = new Map(found.map((entry) => [idOf(columns, entry.row), entry]));
    // A row that is found by its unique columns keeps its key.
    const matched = new Set([...columns, ...entity.key].map(({ property }) => property));
    return rows.map((row, index) => {
      const id = probes[index] && idOf(columns, probes[index]);
      let entry = id === undefined ? undefined : known.get(id);
      if (entry) {
        if (entry.isSoftDeleted) tracker.restore(entry);
        tracker.update(entry, {
          data: Object.fromEntries(Object.entries(row).filter(([name]) => !matched.has(name))),
        });
        identityMap.markDirty(entry).guard = columns;
        return scope?.bind(entry) ?? entry;
      }
      entry = tracker.create(entity, row);
      if (id !== undefined) {
        this.inserted.set(entity.name, (this.inserted.get(entity.name) ?? 0) + 1);
      }
      if (transient) identityMap.markTransient(entry);
      if (id !== undefined) known.set(id, entry);
      return scope?.bind(entry) ?? entry;
    });
  }

  async update(
    entity: EntityModel,
    where: unknown,
    { data, increment }: UpdateRequest,
    scope?: Filter,
  ): Promise<number> {
    const lock = increment && Object.keys(increment).length > 0 ? 'update' : undefined;
    const { tracker, identityMap } = this.parts;
    assertMayWrite(this.parts, entity, 'update');
    tracker.assertData(entity, { ...data, ...increment });
    const needed = entity.columns.filter(({ property }) => data?.[property] !== undefined);
    const entries = await this.editMatching(
      entity,
      'update',
      where,
      { lock, scope, needed, values: { ...data, ...increment } },
      (entry) => {
        tracker.update(entry, { data, increment });
        identityMap.markDirty(entry).scope = scope;
      },
    );
    await this.parts.flusher.allOrNothing();
    return entries.length;
  }

  /**
   * Adds to `options.deleted` the deleted entities that the caller could see, cascades included.
   */
  async delete(entity: EntityModel, where: unknown, options: DeleteOptions = {}): Promise<number> {
    const { tracker, flusher } = this.parts;
    const { hard, scope, deleted } = options;
    const gone: Entry[][] = [];
    const listener = (batch: Entry[]): unknown => gone.push(batch);
    const entries = await this.editMatching(
      entity,
      'delete',
      where,
      { scope, withDeleted: hard, needed: deleted && entity.columns },
      (entry) => tracker.remove(entry, { hard }),
    );
    flusher.onDeleted.add(listener);
    await this.parts.flusher.allOrNothing().finally(() => flusher.onDeleted.delete(listener));
    if (deleted) {
      for (const entry of await this.readable(gone.flat(), new Set(entries))) {
        deleted.push(entry.instance);
      }
    }
    return entries.length;
  }

  private async readable(gone: readonly Entry[], chosen: ReadonlySet<Entry>): Promise<Entry[]> {
    const shown: Entry[][] = [];
    for (const [entity, group] of groupBy(gone, (entry) => entry.entity)) {
      if (entity.origin !== 'user') continue;
      const rows = group.map(({ row }) => row);
      const verdicts = await matching(this.parts, this.parts.policy.allowed(entity, 'read'), rows);
      shown.push(group.filter((entry, index) => verdicts[index] || chosen.has(entry)));
    }
    return shown.flat();
  }

  /** Edits the rows that match and that the caller may both see and change. */
  private async editMatching(
    entity: EntityModel,
    action: 'update' | 'delete',
    where: unknown,
    { lock, scope, withDeleted, needed = [], values }: Matching,
    edit: (entry: Entry) => void,
  ): Promise<Entry[]> {
    const { parts } = this;
    const { policy } = parts;
    const { maxUnitRows } = parts.state.settings.limits;
    assertMayWrite(parts, entity, action);
    policy.require(entity, 'read');
    const chosen = and([parseWhere(entity, where, policy.scope(true)), ...(scope ? [scope] : [])]);
    const filter = and([
      policy.visible(entity, withDeleted),
      policy.allowed(entity, action),
      chosen,
    ]);
    await parts.autoFlush();
    const guard = columnsOfFilter(chosen);
    const query = { entity, filter, order: [], limit: maxUnitRows + 1, lock };
    const rows = await rowsToWrite(parts, query, [...needed, ...guard], values);
    if (rows.length > maxUnitRows) throw tooManyRows(entity.name, maxUnitRows);
    return parts.identityMap.retainingTransients(async () => {
      const entries = await parts.materialize(entity, rows, { transient: true, refresh: true });
      try {
        for (const entry of entries) {
          edit(entry);
          parts.identityMap.markDirty(entry).guard = guard;
        }
      } catch (error) {
        throw parts.state.fail(error as Error);
      }
      return entries;
    });
  }

  private async inChunks(
    entity: EntityModel,
    rows: Rows<Row>,
    write: (chunk: Row[]) => unknown,
  ): Promise<number> {
    this.parts.state.assertWritable();
    if (typeof rows !== 'object' || !(Symbol.iterator in rows || Symbol.asyncIterator in rows)) {
      throw badInput(entity, `Expected a list of rows for ${entity.name}.`);
    }
    let count = 0;
    await this.parts.flusher.allOrNothing(async () => {
      let chunk: Row[] = [];
      for await (const row of rows) {
        count++;
        chunk.push(row);
        if (chunk.length < CHUNK) continue;
        await write(chunk);
        await this.parts.autoFlush();
        chunk = [];
      }
      if (chunk.length > 0) await write(chunk);
    });
    return count;
  }

  private uniqueColumns(entity: EntityModel, on: UpsertOptions['on']): readonly ColumnModel[] {
    if (!on) return entity.key;
    const named = new Set(on.map((property) => columnNamed(entity, property)));
    const own = (list: readonly ColumnModel[]): ColumnModel[] =>
      list.filter((column) => column.role !== 'tenant' || named.has(column));
    const lists = [entity.key, ...entity.uniques];
    const columns = lists.find(
      (list) => own(list).length === named.size && own(list).every((column) => named.has(column)),
    );
    if (!columns) {
      const namesOf = (list: readonly ColumnModel[]): string[] =>
        own(list).map(({ property }) => property);
      const choices = lists.map((list) => `[${namesOf(list).join(', ')}]`).join(' or ');
      throw badInput(
        entity,
        `"on" must name the key or unique columns of ${entity.name}: ${choices}.`,
      );
    }
    for (const column of named) this.parts.policy.assertReadable(column);
    return columns;
  }
}

interface Matching {
  readonly lock?: 'update';
  readonly scope?: Filter;
  readonly withDeleted?: boolean;
  /** The columns that will be written or shown. */
  readonly needed?: readonly ColumnModel[];
  readonly values?: Row;
}

export interface DeleteOptions {
  readonly hard?: boolean;
  readonly scope?: Filter;
  readonly deleted?: object[];
}

/** The values to look a row up by; `undefined` when one is missing, and so no row can have them. */
function probeOf(columns: readonly ColumnModel[], row: Row, tenant: unknown): Row | undefined {
  const probe: Row = {};
  for (const column of columns) {
    const fixed = typeof column.default === 'function' ? undefined : column.default;
    const input = row[column.property];
    const given = input === undefined ? fixed : toStored(column, acceptInput(column, input));
    const value = given ?? (column.role === 'tenant' ? tenant : undefined);
    if (value === undefined) return undefined;
    probe[column.property] = coerceValue(column, value);
  }
  return probe;
}
