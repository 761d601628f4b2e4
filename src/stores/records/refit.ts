import { Decimal } from 'decimal.js';
import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import type { ColumnModel, ValueType } from '../../model/model';
import { sameValue } from '../../model/values/compare';
import { toJsonValue } from '../../model/values/json-form';
import { storableValue } from '../../model/values/storable';

const NUMBER = /^[+-]?\d+(\.\d+)?([eE][+-]?\d+)?$/;

/**
 * Converts a stored value for a column whose definition a migration is changing.
 *
 * @param from - The column's old type.
 * @param to - The column's new definition.
 * @param value - The stored value, in canonical form.
 * @param fill - The value to use in place of null, if any.
 * @throws A `SetupError` if the value does not fit the new column exactly.
 */
export function refit(from: ValueType, to: ColumnModel, value: unknown, fill: unknown): unknown {
  try {
    if (value === null) return storableValue(to, fill ?? null);
    const json = toJsonValue(from, value);
    const items: unknown[] = to.array && Array.isArray(json) ? json : [json];
    const respelt = items.map((item) => respell(item, to));
    const result = storableValue(to, to.array ? respelt : respelt[0]);
    const kept = to.array ? (result as unknown[]) : [result];
    const isExact =
      from.type === 'timestamp' && to.type === 'timestamp' && !from.array === !to.array
        ? sameValue(to, value, result)
        : items.every((item, index) => keepsDigits(from, to, item, kept[index]));
    if (!isExact) throw new Error('its value would not stay exactly the same.');
    return result;
  } catch (error) {
    throw new SetupError(
      `A row of "${to.entity.table}" does not fit the new column "${to.name}": ${messageOf(error)} ` +
        `Correct those rows${value === null ? ', or give the column a default,' : ''} and try again.`,
    );
  }
}

/** Text such as "0171" would not come back from an integer, nor every digit of a long number from a float. */
function keepsDigits(from: ValueType, to: ValueType, json: unknown, value: unknown): boolean {
  if (typeof json !== 'string') return true;
  if (to.type === 'float') return new Decimal(json).eq(value as number);
  return from.type !== 'string' || (to.type !== 'int' && to.type !== 'bigint') || String(value) === json;
}

function respell(json: unknown, { type }: ValueType): unknown {
  if (type === 'string' || type === 'enum') return typeof json === 'string' ? json : JSON.stringify(json);
  if (type === 'boolean') return json === 'true' || json === 1 ? true : json === 'false' || json === 0 ? false : json;
  if (typeof json !== 'string') return json;
  switch (type) {
    case 'int':
    case 'float':
      return NUMBER.test(json) ? Number(json) : json;
    case 'bigint':
      return json.replace(/\.0+$/, '');
    case 'timestamp':
      return json.length === 10 ? `${json}T00:00:00Z` : json;
    case 'date':
      return json.replace(/T00:00:00\.000Z$/, '');
    default:
      return json;
  }
}
