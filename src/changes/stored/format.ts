import type { ColumnType } from '../../model/model';

const FIRST_VERSION = 1;
/** This version adds related rows. A record that has none is still written in the first version. */
export const RELATED_VERSION = 2;

/** The approximate limit on one record's text, which is well within every store's own limit. */
export const RECORD_LENGTH = 200_000;
export const CHANGES_PER_RECORD = 500;

/** An entity as it was when its rows were recorded. */
export interface StoredTable {
  readonly entity: string;
  readonly table: string;
  readonly columns: readonly (readonly [
    name: string,
    property: string,
    type: ColumnType,
    array: boolean,
  ])[];
}

/** An index into `tables`, and the row before and after as JSON values in column order. */
export type StoredChange = readonly [
  table: number,
  before: unknown[] | null,
  after: unknown[] | null,
];

/**
 * The rows that had `values` in the columns with the indexes `by`. `after` is null if the unit did
 * not change them.
 */
export type StoredLookup = readonly [
  by: number[],
  values: unknown[],
  before: unknown[][],
  after: unknown[][] | null,
];

/**
 * For each entity that read rules reach, the columns that they look at and the rows that they would
 * have found.
 */
export type StoredRelated = readonly (StoredTable & {
  readonly lookups: readonly StoredLookup[];
})[];

/**
 * For each entity by name, what the read rules of its subscribers look at, such as `folder.owner`.
 */
export interface RulePaths {
  readonly paths: readonly (readonly [entity: string, paths: readonly string[]])[];
}

export interface Payload {
  readonly tables: readonly StoredTable[];
  readonly changes: readonly StoredChange[];
  readonly related?: StoredRelated;
}

/** The other tables that a unit wrote, where its writes may become visible after its entry does. */
export interface Siblings {
  readonly unit: string;
  readonly written: readonly (readonly [store: string, table: string])[];
}

/** Some or all of one unit's changes in one store. */
export interface Entry {
  readonly id: string;
  readonly at: number;
  /**
   * For each change, the id of its row's mark, which is the record that names the row's latest
   * entry.
   */
  readonly marks: readonly string[];
  readonly siblings?: Siblings;
  readonly payload?: Payload;
  /** In place of a payload that is too long: the number of pieces that it was cut into. */
  readonly pieces?: number;
  /** Whether the payload has related rows. */
  readonly hasRelated?: true;
}

/** A position in the log. `count` changes and `page` whole pages come before it. */
export interface Position {
  readonly page: number;
  readonly count: number;
}

/** The end of the log. */
export interface Head extends Position {
  /** The key that encrypts cursors, which also tells this feed from any other. */
  readonly key: string;
}

export interface Page {
  /** The number of changes on earlier pages. */
  readonly start: number;
  readonly at: number;
  readonly entries: readonly Entry[];
}

export const HEAD_ID = 'head';
/** Holds the `Position` up to which the log has been removed. */
export const TAIL_ID = 'tail';
/** Holds the `RulePaths`. */
export const PATHS_ID = 'paths';
export const BEGINNING: Position = { page: 0, count: 0 };

export const pageId = (page: number): string => `page:${page}`;

export function pieceIds({ id, pieces = 0 }: Pick<Entry, 'id' | 'pieces'>): string[] {
  return Array.from({ length: pieces }, (_, index) => `piece:${id}:${index}`);
}

export function changesIn(entries: readonly Entry[]): number {
  return entries.reduce((sum, { marks }) => sum + marks.length, 0);
}

/** The version of a record that holds these entries. */
export function versionOf(entries: readonly Entry[]): number {
  return entries.some(({ hasRelated }) => hasRelated) ? RELATED_VERSION : FIRST_VERSION;
}

export function toBody(value: object, version = FIRST_VERSION): string {
  return JSON.stringify({ v: version, ...value });
}

export function fromBody<T>(body: unknown): T {
  const { v, ...value } = JSON.parse(body as string) as { v: number };
  if (v !== FIRST_VERSION && v !== RELATED_VERSION) {
    throw new Error(`The change feed has a record of format ${v}, which needs a newer Storeweave.`);
  }
  return value as T;
}
