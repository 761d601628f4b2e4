import { isDate } from 'node:util/types';
import { Binary, type Document } from 'mongodb';
import type { ColumnType } from '../../model/model';
import { withoutUndefined } from '../plain-shape';
import type { ColumnShape, TableShape } from '../structure';
import { HIDDEN } from './document';

/**
 * Guesses go from BSON's types to column types, so a column type need not appear in this file. One
 * that does not is never guessed.
 */
type Guess = Pick<ColumnShape, 'type' | 'array' | 'nativeType'>;

const BSON_TYPES: Record<string, Guess> = {
  ObjectId: { type: 'string', nativeType: 'objectId' },
  Int32: { type: 'int' },
  Long: { type: 'bigint' },
  Double: { type: 'float' },
  Decimal128: { type: 'decimal' },
};
/** The guesses for BSON's numbers, from the narrowest to the widest. */
const NUMBERS: readonly ColumnType[] = ['int', 'bigint', 'float', 'decimal'];

/** Whether a name can be a column's: the server reads dots and a leading `$` as syntax. */
export function isPlainField(name: string): boolean {
  return name !== '' && !name.includes('.') && !name.startsWith('$') && !name.startsWith(HIDDEN);
}

/** Guesses columns and key from documents whose numbers still have their BSON types. */
export function guessShape(
  documents: readonly Document[],
): Pick<TableShape, 'columns' | 'key' | 'unmapped'> {
  const names = new Set(documents.flatMap((document) => Object.keys(document)));
  const fields = [...names].filter((name) => name !== '_id' && name !== HIDDEN);
  const key = guessKey(documents.map((document) => document._id as unknown));
  const usable = fields.filter(
    (name) => isPlainField(name) && !key.some((part) => part.name === name),
  );
  const unmapped = fields
    .filter((name) => !usable.includes(name))
    .map((name) => `The field "${name}" has a name that a column cannot have.`);
  return {
    columns: [...key, ...usable.map((name) => guessColumn(name, documents))],
    key: key.map(({ name }) => ({ column: name })),
    ...(unmapped.length > 0 && { unmapped }),
  };
}

function guessKey(ids: readonly unknown[]): ColumnShape[] {
  if (ids.includes(undefined)) return [];
  if (ids.length > 0 && ids.every((id) => guessValue(id).type === 'json')) {
    const parts = Object.keys(ids[0] as Document);
    const regular = ids.every((id) => Object.keys(id as Document).join() === parts.join());
    if (regular && parts.length > 1) {
      return parts.map((name) => guessColumn(name, ids as Document[]));
    }
  }
  const guess = ids.length > 0 ? merge(ids.map(guessValue)) : (BSON_TYPES.ObjectId as Guess);
  return [
    {
      name: '_id',
      ...guess,
      nullable: false,
      ...(guess.nativeType === 'objectId' && { generated: true }),
    },
  ];
}

function guessColumn(name: string, documents: readonly Document[]): ColumnShape {
  const values = documents
    .map((document) => (Object.hasOwn(document, name) ? (document[name] as unknown) : null))
    .filter((value) => value !== null && value !== undefined);
  const nullable = values.length < documents.length;
  if (values.length === 0 || !values.every(Array.isArray)) {
    return { name, ...merge(values.map(guessValue)), nullable };
  }
  const item = merge((values as unknown[][]).flat().map(guessValue));
  return withoutUndefined({ name, ...item, array: item.type !== 'json' || undefined, nullable });
}

function guessValue(value: unknown): Guess {
  if (typeof value === 'string') return { type: 'string' };
  if (typeof value === 'boolean') return { type: 'boolean' };
  if (isDate(value)) return { type: 'timestamp' };
  if (value instanceof Binary) {
    return { type: value.sub_type === Binary.SUBTYPE_UUID ? 'uuid' : 'bytes' };
  }
  return BSON_TYPES[String((value as Document | null)?._bsontype)] ?? { type: 'json' };
}

function merge(guesses: readonly Guess[]): Guess {
  const [first = { type: 'json' }] = guesses;
  if (guesses.every(({ type }) => type === first.type)) {
    return guesses.every(({ nativeType }) => nativeType === first.nativeType)
      ? first
      : { type: first.type };
  }
  if (!guesses.every(({ type }) => NUMBERS.includes(type))) return { type: 'json' };
  return {
    type: NUMBERS.findLast((type) => guesses.some((guess) => guess.type === type)) as ColumnType,
  };
}
