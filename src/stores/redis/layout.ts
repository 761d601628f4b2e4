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
  /** The indexed fields, then those of the key that are not among them. */
  readonly fields: readonly (readonly [name: string, kind: SortKind])[];
  /** Writers keep every index up to date, and readers may use those that are ready. */
  readonly ready: boolean;
}

/** What scripts know of a table. It is kept beside the rows, so that a process with older entities still indexes right. */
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

/** One part of a row's id. */
export function escapeIdPart(text: string): string {
  return percentEncode(text, /[%:\0]/g);
}

export function partsOfId(id: string): string[] {
  return id.split(':').map((part) => part.replace(/%(25|3A|00)/g, decodeURIComponent));
}

export function tableId({ name, schema }: TableName): string {
  return schema === undefined ? escapeName(name) : `${escapeName(schema)}.${escapeName(name)}`;
}

/** What all keys of a table start with. The braces keep them in one slot of a cluster. */
export function tableBase(prefix: string, table: TableName): string {
  return `${prefix}{${tableId(table)}}`;
}

export function indexName(columns: readonly string[]): string {
  return `index:${columns.map(escapeName).join(',')}`;
}

/** Whether the key's own index serves these columns. */
export function leadsKey<T>(columns: readonly T[], key: readonly T[]): boolean {
  return columns.every((column, position) => column === key[position]);
}

export function layoutOf(shape: TableShape): Layout {
  const key = shape.key.map(({ column }) => column);
  const kinds = new Map(shape.columns.map(({ name, type }) => [name, sortKindOf(type)]));
  const lists = new Map([[KEY_INDEX, key as readonly string[]]]);
  for (const { columns } of shape.indexes) if (!leadsKey(columns, key)) lists.set(indexName(columns), columns);
  return {
    version: FORMAT_VERSION,
    indexes: [...lists].map(([name, columns]) => ({
      name,
      fields: [...new Set([...columns, ...key])].map((field) => [field, kinds.get(field) ?? 'text']),
      ready: true,
    })),
    counter: shape.columns.find(({ name, generated }) => generated && kinds.get(name) === 'number')?.name,
  };
}
