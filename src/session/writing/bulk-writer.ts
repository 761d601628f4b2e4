import { groupBy } from '../../query/lists';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { coerceValue } from '../../model/values/coerce';
import { idOf, tupleOf } from '../../model/values/identity';
import { and, oneOf, type Filter } from '../../query/filter';
import { parseWhere } from '../../query/parse-where';
import { columnsOfFilter } from '../../query/plan/pushdown';
import { matching } from '../access/row-tests';
import type { UpdateRequest } from '../internals';
import { badInput, columnNamed } from '../refusals';
import type { Scope } from '../scope';
import type { Entry } from '../tracking/entry';
import type { SessionState } from '../state';
import { tooManyRows } from './cascades';
import { rowsToWrite } from './rows-to-write';

const CHUNK = 1000;

/** The rows of a bulk write: an array or any other iterable, which may be async. */
export type Rows<T> = Iterable<T> | AsyncIterable<T>;

export interface UpsertOptions {
  readonly on?: readonly string[] | null;
  readonly transient?: boolean;
  readonly scope?: Scope;
}

/** Writes many rows through the same checks as single ones, and tracks them only while it does. */
export class BulkWriter {
  /** By entity name, the rows that upserts did not find, and that another unit may be inserting too. */
  readonly inserted = new Map<string, number>();

  constructor(private readonly state: SessionState) {}

  insertMany(scope: Scope, rows: Rows<Row>): Promise<number> {
    return this.inChunks(scope.entity, rows, (chunk) => {
      for (const row of chunk) this.state.identityMap.markTransient(scope.create(row));
    });
  }

  upsertMany(scope: Scope, rows: Rows<Row>, on?: readonly string[]): Promise<number> {
    return this.inChunks(scope.entity, rows, (chunk) =>
      this.state.identityMap.holding(() => this.upsert(scope.entity, chunk, { on, scope, transient: true })),
    );
  }

  /** A row that the caller cannot see is not found, so inserting it fails as any duplicate does. */
  async upsert(entity: EntityModel, given: readonly Row[], { on, transient, scope }: UpsertOptions): Promise<Entry[]> {
    const rows = scope ? given.map((row) => scope.filled(row)) : given;
    const { state } = this;
    const { editor, policy, identityMap } = state;
    state.assertWritable();
    const columns = this.uniqueColumns(entity, on);
    const tenant = policy.tenantFor(entity);
    const probes = rows.map((row) => probeOf(columns, row, tenant));
    const tuples = probes.flatMap((probe) => (probe ? [tupleOf(columns, probe)] : []));
    await state.sync();
    const filter = and([oneOf(columns, tuples), policy.visible(entity, true)]);
    const stored = await state.planner.rows({ entity, filter, order: [] });
    const found = await state.adopt(entity, stored, { transient, refresh: true });
    const known = new Map(found.map((entry) => [idOf(columns, entry.row), entry]));
    // A row that is found by its unique columns keeps its key.
    const matched = new Set([...columns, ...entity.key].map(({ property }) => property));
    return rows.map((row, index) => {
      const id = probes[index] && idOf(columns, probes[index]);
      let entry = id === undefined ? undefined : known.get(id);
      if (entry) {
        if (entry.isSoftDeleted) editor.restore(entry);

        editor.update(entry, { data: Object.fromEntries(Object.entries(row).filter(([name]) => !matched.has(name))) });
        identityMap.touch(entry).guard = columns;
        return scope?.bind(entry) ?? entry;
      }
      entry = editor.create(entity, row);
      if (id !== undefined) this.inserted.set(entity.name, (this.inserted.get(entity.name) ?? 0) + 1);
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
    const { editor, identityMap } = this.state;
    this.state.assertWritable(entity, 'update');
    editor.assertData(entity, { ...data, ...increment });
    const needed = entity.columns.filter(({ property }) => data?.[property] !== undefined);
    const entries = await this.editMatching(
      entity,
      'update',
      where,
      { lock, scope, needed, values: { ...data, ...increment } },
      (entry) => {
        editor.update(entry, { data, increment });
        identityMap.touch(entry).scope = scope;
      },
    );
    await this.state.allOrNothing();
    return entries.length;
  }

  /** `deleted` gets the rows that the caller could see, cascades included. */
  async delete(entity: EntityModel, where: unknown, options: DeleteOptions = {}): Promise<number> {
    const { editor, flusher } = this.state;
    const { hard, scope, deleted } = options;
    const gone: Entry[][] = [];
    const listener = (batch: Entry[]): unknown => gone.push(batch);
    const entries = await this.editMatching(
      entity,
      'delete',
      where,
      { scope, withDeleted: hard, needed: deleted && entity.columns },
      (entry) => editor.remove(entry, { hard }),
    );
    flusher.onDeleted.add(listener);
    await this.state.allOrNothing().finally(() => flusher.onDeleted.delete(listener));
    if (deleted) for (const entry of await this.readable(gone.flat(), new Set(entries))) deleted.push(entry.instance);
    return entries.length;
  }

  private async readable(gone: readonly Entry[], chosen: ReadonlySet<Entry>): Promise<Entry[]> {
    const shown: Entry[][] = [];
    for (const [entity, group] of groupBy(gone, (entry) => entry.entity)) {
      if (entity.origin !== 'user') continue;
      const rows = group.map(({ row }) => row);
      const verdicts = await matching(this.state, this.state.policy.allowed(entity, 'read'), rows);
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
    const { state } = this;
    const { policy } = state;
    const { maxUnitRows } = state.settings.limits;
    state.assertWritable(entity, action);
    policy.require(entity, 'read');
    const chosen = and([parseWhere(entity, where, policy.scope(true)), ...(scope ? [scope] : [])]);
    const filter = and([policy.visible(entity, withDeleted), policy.allowed(entity, action), chosen]);
    await state.sync();
    const guard = columnsOfFilter(chosen);
    const query = { entity, filter, order: [], limit: maxUnitRows + 1, lock };
    const rows = await rowsToWrite(state, query, [...needed, ...guard], values);
    if (rows.length > maxUnitRows) throw tooManyRows(entity.name, maxUnitRows);
    return state.identityMap.holding(async () => {
      const entries = await state.adopt(entity, rows, { transient: true, refresh: true });
      try {
        for (const entry of entries) {
          edit(entry);
          state.identityMap.touch(entry).guard = guard;
        }
      } catch (error) {
        throw (state.failure ??= error as Error);
      }
      return entries;
    });
  }

  private async inChunks(entity: EntityModel, rows: Rows<Row>, write: (chunk: Row[]) => unknown): Promise<number> {
    this.state.assertWritable();
    if (typeof rows !== 'object' || !(Symbol.iterator in rows || Symbol.asyncIterator in rows)) {
      throw badInput(entity, `Expected a list of rows for ${entity.name}.`);
    }
    let count = 0;
    await this.state.allOrNothing(async () => {
      let chunk: Row[] = [];
      for await (const row of rows) {
        count++;
        if (chunk.push(row) < CHUNK) continue;
        await write(chunk);
        await this.state.sync();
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
      const choices = lists
        .map(
          (list) =>
            `[${own(list)
              .map(({ property }) => property)
              .join(', ')}]`,
        )
        .join(' or ');
      throw badInput(entity, `"on" must name the key or unique columns of ${entity.name}: ${choices}.`);
    }
    for (const column of named) this.state.policy.assertReadable(column);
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

interface DeleteOptions {
  readonly hard?: boolean;
  readonly scope?: Filter;
  readonly deleted?: object[];
}

/** The values to look a row up by; `undefined` when one is missing, and so no row can have them. */
function probeOf(columns: readonly ColumnModel[], row: Row, tenant: unknown): Row | undefined {
  const probe: Row = {};
  for (const column of columns) {
    const fixed = typeof column.default === 'function' ? undefined : column.default;
    const given = row[column.property] === undefined ? fixed : row[column.property];
    const value = given ?? (column.role === 'tenant' ? tenant : undefined);
    if (value === undefined) return undefined;
    probe[column.property] = coerceValue(column, value);
  }
  return probe;
}
