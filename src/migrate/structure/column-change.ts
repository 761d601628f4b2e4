import { typeOf } from '../../model/types/registry';
import { OPEN_DECIMAL } from '../../model/values/storable';
import { CONVERSIONS } from '../../stores/conversions';
import { COLUMN_FACTS, sameFact, type ColumnFact } from './reconcile';
import type { ColumnDefinition } from './table';

export function changedFacts(
  from: ColumnDefinition,
  to: ColumnDefinition,
): (ColumnFact | 'type')[] {
  const facts = COLUMN_FACTS.filter(
    (fact) => !sameFact(fact, effective(from, fact), effective(to, fact)),
  );
  return from.type === to.type ? facts : ['type', ...facts];
}

function effective(column: ColumnDefinition, fact: ColumnFact): unknown {
  if (fact === 'precision' && column.type === 'timestamp') return column.precision ?? 3;
  // Enum values compare as text, so reordering them does not affect the rows.
  return fact === 'values' ? column.values && [...column.values].sort() : column[fact];
}

/** Why some value of `from` might not fit `to`, or nothing when all do. Null is not counted. */
export function narrowingOf(from: ColumnDefinition, to: ColumnDefinition): string | undefined {
  if (from.type !== to.type || !sameFact('array', from.array, to.array)) {
    return holdsAll(from, to) ? undefined : `changes from ${typeName(from)} to ${typeName(to)}`;
  }
  const removed = from.values?.filter((value) => !to.values?.includes(value)) ?? [];
  if (removed.length > 0) {
    return `no longer allows ${removed.map((value) => JSON.stringify(value)).join(', ')}`;
  }
  if ((to.maxLength ?? Infinity) < (from.maxLength ?? Infinity)) {
    return `shrinks to a length of ${to.maxLength}`;
  }
  if (to.type === 'timestamp' && (to.precision ?? 3) < (from.precision ?? 3)) {
    return 'loses its microseconds';
  }
  if (
    to.type === 'decimal' &&
    (wholeDigits(to) < wholeDigits(from) || scaleOf(to) < scaleOf(from))
  ) {
    return 'keeps fewer digits';
  }
  const native = Object.entries(to.nativeType ?? {}).find(
    ([kind, type]) => from.nativeType?.[kind] !== type,
  );
  return native && `changes to the native type ${native[1]}`;
}

function holdsAll(from: ColumnDefinition, to: ColumnDefinition): boolean {
  if (!sameFact('array', from.array, to.array) || to.nativeType) return false;
  if (to.type === 'decimal') {
    return wholeDigits(to) >= (typeOf(from).arithmetic?.digits ?? Infinity);
  }
  const { widensTo, longestText } = CONVERSIONS[from.type];
  if (widensTo.includes(to.type)) return true;
  const longest = longestText?.(from) ?? Infinity;
  return to.type === 'string' && longest < Infinity && longest <= (to.maxLength ?? Infinity);
}

function scaleOf({ precision, scale }: ColumnDefinition): number {
  return scale ?? (precision === undefined ? OPEN_DECIMAL.scale : 0);
}

function wholeDigits(column: ColumnDefinition): number {
  return (column.precision ?? OPEN_DECIMAL.precision) - scaleOf(column);
}

export function typeName({ type, array }: Pick<ColumnDefinition, 'type' | 'array'>): string {
  return array ? `${type}[]` : type;
}

/** Whether an entity that maps a column as `to` works correctly while it is stored as `from`. */
export function servesAsIs(from: ColumnDefinition, to: ColumnDefinition): boolean {
  return changedFacts(from, to).every((fact) => {
    if (fact === 'maxLength') return (from.maxLength ?? Infinity) > (to.maxLength ?? Infinity);
    if (fact === 'precision') return from.type === 'decimal' && wholeDigits(from) > wholeDigits(to);
    return fact === 'description' || fact === 'default';
  });
}
