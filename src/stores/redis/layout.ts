// The names of keys and hidden fields. They are a stored format: see docs/stores/redis.md.
import type { TableName, TableShape } from '../structure';
import { sortKindOf, type SortKind } from './sort-key';

export const KIND = 'redis';
export const FORMAT_VERSION = 1;
export const KEY_INDEX = 'key';

export const HIDDEN_PREFIX = '_sw_';
export const HIDDEN = {
  token: '_sw_token',
  unit: '_sw_unit',
  intent: '_sw_intent',
  placeholder: '_sw_new',
  expires: '_sw_expires',
} as const;

export interface IndexLayout {
  readonly name: string;
  /** The indexed fields, followed by any key fields that are not among them. */
  readonly fields: readonly (readonly [name: string, kind: SortKind])[];
  /**
   * Whether the index is fully built. Writers update every index, but readers use only ready ones.
   */
  readonly ready: boolean;
}

/**
 * A table's indexes and counter, as the Lua scripts see them. The layout is stored in Redis, so
 * that a server with an older model still updates the right indexes.
 */
export interface Layout {
  readonly version: number;
  readonly indexes: readonly IndexLayout[];
  /** The field of a generated integer key. */
  readonly counter?: string;
}

function percentEncode(text: string, special: RegExp): string {
  return text.replace(
    special,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`,
  );
}

const escapeName = (name: string): string => percentEncode(name, /[%{}.,]/g);

/** Escapes one key value, so that it can be joined with the others into a row's id. */
export function escapeIdPart(text: string): string {
  return percentEncode(text, /[%:\0]/g);
}

export function partsOfId(id: string): string[] {
  return id.split(':').map((part) => part.replace(/%(25|3A|00)/g, decodeURIComponent));
}

export function tableId({ name, schema }: TableName): string {
  return schema === undefined ? escapeName(name) : `${escapeName(schema)}.${escapeName(name)}`;
}

/** Returns the prefix of all of a table's Redis keys. The braces keep them in one cluster slot. */
export function tableBase(prefix: string, table: TableName): string {
  return `${prefix}{${tableId(table)}}`;
}

export function indexName(columns: readonly string[]): string {
  return `index:${columns.map(escapeName).join(',')}`;
}

/** Whether the columns are a prefix of the primary key, so that its index already covers them. */
export function leadsKey<T>(columns: readonly T[], key: readonly T[]): boolean {
  return columns.every((column, position) => column === key[position]);
}

export function layoutOf(shape: TableShape): Layout {
  const key = shape.key.map(({ column }) => column);
  const kinds = new Map(shape.columns.map(({ name, type }) => [name, sortKindOf(type)]));
  const lists = new Map([[KEY_INDEX, key as readonly string[]]]);
  for (const { columns } of shape.indexes) {
    if (!leadsKey(columns, key)) lists.set(indexName(columns), columns);
  }
  return {
    version: FORMAT_VERSION,
    indexes: [...lists].map(([name, columns]) => ({
      name,
      fields: [...new Set([...columns, ...key])].map((field) => [
        field,
        kinds.get(field) ?? 'text',
      ]),
      ready: true,
    })),
    counter: shape.columns.find(({ name, generated }) => generated && kinds.get(name) === 'number')
      ?.name,
  };
}
