import { SetupError } from '../../errors/setup-error';
import { bulkyColumns } from '../../model/bulky-columns';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { describeType, tryCoerce } from '../../model/values/coerce';
import { lastingText } from '../../model/values/identity';
import { RECORD_STATE, type RecordRow, type StoredRecord } from '../record-writer';
import { fieldJson, fromField, toField } from './fields';
import {
  escapeIdPart,
  HIDDEN,
  HIDDEN_PREFIX,
  indexName,
  KEY_INDEX,
  leadsKey,
  partsOfId,
  tableBase,
} from './layout';

/** A hash as scripts return it: alternating field names and values, then the row's id. */
export type Hash = readonly string[];

export interface TableIndex {
  readonly name: string;
  /** The columns that its entries are sorted by, which always include the whole key. */
  readonly columns: readonly ColumnModel[];
  /** How many leading columns identify a single row. */
  readonly identifying: number;
}

export const idOfHash = (hash: Hash): string => hash.at(-1) as string;

export function fieldsOf(hash: Hash): Map<string, string> {
  const fields = new Map<string, string>();
  for (let index = 0; index + 1 < hash.length; index += 2) {
    fields.set(hash[index] as string, hash[index + 1] as string);
  }
  return fields;
}

/** Maps one entity's rows to and from Redis keys and hashes. */
export class Table {
  readonly base: string;
  readonly indexes: readonly TableIndex[];
  /**
   * The raw fields of rows that another program wrote. Those have no token, so a swap compares
   * their fields instead.
   */
  private readonly foreignFields = new WeakMap<Row, Map<string, string>>();

  constructor(
    readonly entity: EntityModel,
    prefix: string,
  ) {
    const reserved = entity.columns.find(({ name }) => name.startsWith(HIDDEN_PREFIX));
    if (reserved) {
      throw new SetupError(
        `${entity.name}.${reserved.property}: Redis stores keep names that start with ${HIDDEN_PREFIX} for themselves. Give it another "name".`,
      );
    }
    const { key, uniques, indexes } = entity;
    this.base = tableBase(prefix, { name: entity.table, schema: entity.schema });
    const secondary = [...uniques, ...indexes].filter((columns) => !leadsKey(columns, key));
    this.indexes = [
      { name: KEY_INDEX, columns: key, identifying: key.length },
      ...secondary.map((own) => {
        const columns = [...new Set([...own, ...key])];
        const identifying = (uniques.includes(own) ? own : columns).length;
        return { name: indexName(own.map(({ name }) => name)), columns, identifying };
      }),
    ];
  }

  idOf(row: Row): string {
    return this.entity.key
      .map((column) => escapeIdPart(lastingText(column, row[column.property])))
      .join(':');
  }

  keyOf(id: string): Row {
    const parts = partsOfId(id);
    return Object.fromEntries(
      this.entity.key.map((column, index) => [
        column.property,
        fromField(column, parts[index] ?? ''),
      ]),
    );
  }

  record(
    hash: Hash,
    key = this.keyOf(idOfHash(hash)),
    columns?: readonly ColumnModel[],
  ): StoredRecord {
    const fields = fieldsOf(hash);
    const exists = fields.size > 0 && !fields.has(HIDDEN.placeholder);
    return { key, row: exists ? this.values(fields, columns) : null, ...stateOf(fields) };
  }

  /**
   * The fields to read for these columns, or `undefined` when reading them all costs little more.
   */
  fieldNames(columns: readonly ColumnModel[] | undefined): string[] | undefined {
    if (!columns || bulkyColumns(this.entity).every((column) => columns.includes(column))) {
      return undefined;
    }
    return [
      ...columns.map(({ name }) => name),
      HIDDEN.token,
      HIDDEN.unit,
      HIDDEN.intent,
      HIDDEN.placeholder,
    ];
  }

  row(hash: Hash, columns?: readonly ColumnModel[]): RecordRow {
    const fields = fieldsOf(hash);
    const row: RecordRow = this.values(fields, columns);
    row[RECORD_STATE] = stateOf(fields);
    return row;
  }

  /** Returns the text that a column of a row is written as, or `undefined` for null. */
  fieldOf(row: Row, column: ColumnModel): string | undefined {
    const value = row[column.property] ?? null;
    return value === null ? undefined : toField(column, value);
  }

  storedFieldOf(row: Row, column: ColumnModel): string | undefined {
    const fields = this.foreignFields.get(row);
    return fields ? fields.get(column.name) : this.fieldOf(row, column);
  }

  private values(fields: Map<string, string>, columns = this.entity.columns): Row {
    const read = fields.has(HIDDEN.token) ? fromField : fromForeignField;
    const row: Row = {};
    for (const column of columns) {
      const text = fields.get(column.name);
      row[column.property] = text === undefined ? null : read(column, text);
    }
    if (read === fromForeignField) this.foreignFields.set(row, fields);
    return row;
  }
}

function stateOf(fields: Map<string, string>): Pick<StoredRecord, 'token' | 'intent'> {
  const unit = fields.get(HIDDEN.unit);
  return {
    token: fields.get(HIDDEN.token) ?? null,
    intent: unit === undefined ? null : { unit, body: fields.get(HIDDEN.intent) ?? '' },
  };
}

export function fromForeignField(column: ColumnModel, text: string): unknown {
  let value: unknown;
  try {
    value = tryCoerce(column, fieldJson(column, text));
  } catch {
    // Not JSON: reported below.
  }
  if (value !== undefined) return value;
  const { entity, property } = column;
  throw new SetupError(
    `${entity.name}.${property}: a stored value is not ${describeType(column)}. Correct it in Redis.`,
  );
}

/** The tables of one store, made on first use. */
export class Tables {
  private readonly known = new WeakMap<EntityModel, Table>();

  constructor(private readonly prefix: string) {}

  of(entity: EntityModel): Table {
    let table = this.known.get(entity);
    if (!table) {
      table = new Table(entity, this.prefix);
      this.known.set(entity, table);
    }
    return table;
  }
}
