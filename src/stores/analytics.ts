import { StoreweaveError } from '../errors/storeweave-error';
import type { Row, ValueType } from '../model/model';
import type { CallContext } from '../query/reader';

export interface ResultColumn extends ValueType {
  readonly property: string;
  /**
   * Set if the database declares no type, so that it was inferred from the first rows. Later rows
   * may differ.
   */
  readonly guessed?: boolean;
}

export interface ResultBatch {
  readonly columns: readonly ResultColumn[];
  /** Canonical values. */
  readonly rows: Row[];
}

/**
 * What a store needs in order to hold the analytics mirror. Its transactions also accept schema
 * changes.
 */
export interface Analytics {
  /**
   * Whether the store scans faster than it could maintain indexes. If so, the mirror's tables get
   * neither indexes nor a primary key.
   */
  readonly columnar: boolean;
  /**
   * Runs one statement that can change nothing. There is at least one batch, which may be empty.
   */
  select(
    statement: string,
    parameters: readonly unknown[],
    context: CallContext,
  ): AsyncIterable<ResultBatch>;
}

export function notOneSelect(cause?: unknown): StoreweaveError {
  return new StoreweaveError(
    'FORBIDDEN',
    'The mirror is read-only. Give it exactly one SELECT statement.',
    { cause },
  );
}

/** Only trusted code sends statements, so the error may include the database's own message. */
export function refusedSelect(cause: Error): StoreweaveError {
  return new StoreweaveError(
    'BAD_USER_INPUT',
    `The mirror refused the statement: ${cause.message}`,
    { cause },
  );
}

/** Turns the driver's rows into objects. Nulls are not decoded. */
export function rowDecoder(
  columns: readonly ResultColumn[],
  decoders: readonly (((raw: never) => unknown) | undefined)[],
): (raw: readonly unknown[]) => Row {
  const names = columns.map(({ property }) => property);
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  if (repeated !== undefined) {
    throw new StoreweaveError(
      'BAD_USER_INPUT',
      `The statement gives two columns "${repeated}". Rename one with AS.`,
    );
  }
  return (raw) =>
    Object.fromEntries(
      names.map((name, index) => {
        const value = raw[index];
        const decode = decoders[index];
        return [name, decode && value !== null ? decode(value as never) : value];
      }),
    );
}
