import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import type { ColumnModel, ValueType } from '../../model/model';
import { toJsonValue } from '../../model/values/json-form';
import { storableValue } from '../../model/values/storable';

const NUMBER = /^[+-]?\d+(\.\d+)?([eE][+-]?\d+)?$/;

/** The value that a changed column holds in place of an old one. Throws `SetupError` rather than lose anything. */
export function refit(from: ValueType, to: ColumnModel, value: unknown, fill: unknown): unknown {
  try {
    if (value === null) return storableValue(to, fill ?? null);
    const json = toJsonValue(from, value);
    if (!to.array) return storableValue(to, respell(json, to));
    const items: unknown[] = Array.isArray(json) ? json : [json];
    return storableValue(
      to,
      items.map((item) => respell(item, to)),
    );
  } catch (error) {
    throw new SetupError(
      `A row of "${to.entity.table}" does not fit the new column "${to.name}": ${messageOf(error)} ` +
        `Correct those rows${value === null ? ', or give the column a default,' : ''} and try again.`,
    );
  }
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
