import {
  absentRecord,
  compareRows,
  entityOfShape,
  evaluate,
  isStill,
  plainShape,
  RECORD_STATE,
  refit,
  fromJsonRow,
  fromJsonValue,
  toJsonRow,
  toJsonValue,
  type CallContext,
  type EntityModel,
  type Intent,
  type RecordWriter,
  type Row,
  type Store,
  type StoredRecord,
  type StoreQuery,
  type Structure,
  type StructureChange,
  type Swap,
  type TableShape,
} from 'storeweave/store';

/** `key` and `values` are in their JSON form, by column name. */
interface Kept {
  key: Row;
  values: Row | null;
  token: string | null;
  intent: Intent | null;
  expiresAt: number;
}

interface Table {
  shape: TableShape;
  records: Map<string, Kept>;
  highestKey: bigint;
}

/** A whole store, written against the public contract alone. */
export class MemoryStore implements Store {
  readonly kind = 'memory';
  readonly deciderRank = 1;
  private readonly tables = new Map<string, Table>();

  readonly writer: RecordWriter = {
    style: 'records',
    fetch: async (entity, keys) => keys.map((key) => this.recordAt(entity, key)),
    swap: async (swaps) => swaps.map((swap) => this.swapAll([swap])),
    swapTogether: async (swaps) => this.swapAll(swaps),
    withIntents: async (entity) => this.records(entity).filter(({ intent }) => intent),
  };

  readonly structure: Structure = {
    createNamespace: async () => {},
    shapeOf: (entity) => plainShape(entity, this.kind),
    inspect: async (names) =>
      [...this.tables.values()]
        .map(({ shape }) => shape)
        .filter((shape) => names?.some(({ name }) => name === shape.name) ?? true),
    explain: ({ kind, before }) => [`${kind} ${before.name}`],
    apply: async (change) => this.change(change),
  };

  async open() {}
  async close() {}
  async ping() {}

  async report() {
    return { server: 'Memory 1', warnings: ['Everything is lost when the process ends.'] };
  }

  read({ entity, filter, order }: StoreQuery, { signal, onStatement }: CallContext) {
    const all = () => this.records(entity);
    async function* batches() {
      signal?.throwIfAborted();
      onStatement?.({ store: entity.store, text: `scan ${entity.table}`, durationMs: 0 });
      yield all()
        .flatMap(({ row, token, intent }) =>
          row ? [{ ...row, [RECORD_STATE]: { token, intent } }] : [],
        )
        .filter((row) => evaluate(filter, row))
        .sort(compareRows(order));
    }
    return { exact: true, ordered: true, paged: false, batches: batches() };
  }

  async nextKeys(entity: EntityModel, count: number) {
    const { property } = entity.key[0]!;
    for (const { key } of this.records(entity)) this.skip(entity, BigInt(key[property] as bigint));
    return Array.from({ length: count }, () => ++this.tableOf(entity).highestKey);
  }

  async skipKeys(entity: EntityModel, highest: bigint) {
    this.skip(entity, highest);
  }

  private skip(entity: EntityModel, highest: bigint) {
    const table = this.tableOf(entity);
    if (highest > table.highestKey) table.highestKey = highest;
  }

  private tableOf({ table }: EntityModel) {
    const found = this.tables.get(table);
    if (!found) throw new Error(`There is no table "${table}".`);
    return found;
  }

  private records(entity: EntityModel) {
    return [...this.tableOf(entity).records.values()].map(({ key }) =>
      this.recordAt(entity, fromJsonRow(entity, key)),
    );
  }

  private recordAt(entity: EntityModel, key: Row): StoredRecord {
    const kept = this.tableOf(entity).records.get(idOf(entity, key));
    if (!kept || (!kept.intent && kept.expiresAt <= Date.now())) return absentRecord(key);
    const row = kept.values && fromJsonRow(entity, JSON.parse(JSON.stringify(kept.values)));
    return { key, row, token: kept.token, intent: kept.intent };
  }

  private swapAll(swaps: readonly Swap[]) {
    if (!swaps.every((swap) => isStill(swap, this.recordAt(swap.entity, swap.from.key)))) {
      return false;
    }
    for (const { entity, from, to } of swaps) {
      const { records } = this.tableOf(entity);
      const id = idOf(entity, from.key);
      const old = records.get(id);
      const expiresAt =
        to.row === from.row && old ? old.expiresAt : Date.now() + (entity.ttl ?? Infinity) * 1000;
      const values = to.row && {
        ...old?.values,
        ...JSON.parse(JSON.stringify(toJsonRow(entity, to.row))),
      };
      if (!to.row && !to.intent) records.delete(id);
      else {
        records.set(id, {
          key: toJsonRow(entity, from.key),
          values,
          token: to.token,
          intent: to.intent,
          expiresAt,
        });
      }
    }
    return true;
  }

  private change(change: StructureChange) {
    const { kind, before, after } = change;
    const table = this.tables.get(before.name);
    if (kind === 'createTable' && !table) {
      this.tables.set(after.name, { shape: after, records: new Map(), highestKey: 0n });
    }
    if (!table || kind === 'createTable') return;
    const rows = [...table.records.values()].flatMap(({ values }) => (values ? [values] : []));
    const columnOf = (shape: TableShape, name: string) => entityOfShape(shape, '').column.get(name);
    if (change.kind === 'addColumn' || change.kind === 'alterColumn') {
      const to = columnOf(after, change.column)!;
      const from = columnOf(table.shape, change.column) ?? to;
      const fill = fromJsonValue(to, change.fill);
      // Every value is converted before any is stored, so that one that does not fit changes
      // nothing.
      const values = rows.map((row) => refit(from, to, fromJsonValue(from, row[to.name]), fill));
      rows.forEach((row, index) => (row[to.name] = toJsonValue(to, values[index])));
    } else if (change.kind === 'renameColumn' && columnOf(table.shape, change.from)) {
      for (const row of [...rows, ...[...table.records.values()].map(({ key }) => key)]) {
        if (change.from in row) row[change.column] = row[change.from];
        delete row[change.from];
      }
    } else if (change.kind === 'dropColumn') {
      for (const row of rows) delete row[change.column];
    }
    this.tables.delete(before.name);
    if (kind !== 'dropTable') this.tables.set(after.name, { ...table, shape: after });
  }
}

function idOf(entity: EntityModel, key: Row) {
  return JSON.stringify(entity.key.map((column) => toJsonValue(column, key[column.property])));
}
