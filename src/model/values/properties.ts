/*
 * Properties that show converted values. Application code never finds a `StoredValue` in one: it
 * sees what `fromStored` returns, or gets its error on reading. The exact value is remembered
 * beside the object for as long as the property is left alone.
 */
import { isDeepStrictEqual } from 'node:util';
import type { ColumnModel, Row } from '../model';
import { isConverted, StoredValue, toApplication, toLossless, tryToStored } from './conversion';
import { copyValue } from './copy';

interface Original {
  readonly column: ColumnModel;
  readonly value: StoredValue;
  /** What the property was given, in both forms. It is absent if `fromStored` failed. */
  readonly shown?: { readonly copy: unknown; readonly stored: unknown };
}

const originals = new WeakMap<object, Map<string, Original>>();

/** Sets a property to an application's value or a `StoredValue`. Errors name the key of `row`. */
export function writeProperty(
  holder: object,
  property: string,
  column: ColumnModel,
  value: unknown,
  row?: Row,
): void {
  const target = holder as Row;
  const known = originals.get(holder);
  const former = known?.get(property);
  if (former && !former.shown) delete target[property];
  known?.delete(property);
  if (!(value instanceof StoredValue)) {
    target[property] = value;
    return;
  }
  const convert = (): unknown => toApplication(column, value.stored, row);
  let shown: Original['shown'];
  try {
    const copy = convert();
    shown = { copy, stored: tryToStored(column, copy) };
  } catch {
    const set = (given: unknown): void => writeProperty(holder, property, column, given);
    Object.defineProperty(holder, property, {
      get: convert,
      set,
      enumerable: true,
      configurable: true,
    });
  }
  if (shown) target[property] = convert();
  originals.set(
    holder,
    (known ?? new Map<string, Original>()).set(property, { column, value, shown }),
  );
}

/** A property's value, or the `StoredValue` that it still stands for. */
export function readProperty(holder: object, property: string): unknown {
  return originalOf(holder, property)?.value ?? (holder as Row)[property];
}

/**
 * The exact value behind a property, unless the property shows it faithfully or has been edited.
 */
export function originalOf(holder: object, property: string): Original | undefined {
  const original = originals.get(holder)?.get(property);
  if (!original?.shown) return original;
  const { column, shown } = original;
  const value = (holder as Row)[property];
  // Both forms are compared, as private fields show only in the stored one.
  const isUnchanged =
    isDeepStrictEqual(value, shown.copy) &&
    isDeepStrictEqual(tryToStored(column, value), shown.stored);
  return isUnchanged ? original : undefined;
}

/** As `{ ...holder }`, but through `readProperty`. */
export function readProperties(holder: object = {}): Row {
  if (!originals.has(holder)) return { ...holder };
  return Object.fromEntries(
    Object.keys(holder).map((property) => [property, readProperty(holder, property)]),
  );
}

/** Shows a canonical value in a property, as a copy in the application's form. */
export function showStored(
  holder: object,
  property: string,
  column: ColumnModel,
  stored: unknown,
  row?: Row,
): void {
  if (isConverted(column)) writeProperty(holder, property, column, toLossless(column, stored), row);
  else (holder as Row)[property] = toApplication(column, stored);
}

export function toApplicationRow(columns: readonly ColumnModel[], row: Row): Row {
  const shown: Row = {};
  for (const column of columns) {
    showStored(shown, column.property, column, row[column.property], row);
  }
  return shown;
}

/**
 * A copy of what an instance holds, which may be invalid. A converted value is copied through its
 * stored form.
 */
export function copyApplicationRow(columns: readonly ColumnModel[], values: Row): Row {
  const copy: Row = {};
  for (const column of columns) {
    const { property } = column;
    const value = readProperty(values, property);
    const stored = isConverted(column) ? tryToStored(column, value) : undefined;
    if (stored !== undefined) showStored(copy, property, column, stored);
    else copy[property] = isConverted(column) ? value : copyValue(value);
  }
  return copy;
}
