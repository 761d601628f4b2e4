import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import type { ColumnModel, ValueType } from '../../model/model';
import { typeOf } from '../../model/types/registry';
import { sameValue } from '../../model/values/compare';
import { toJsonValue } from '../../model/values/json-form';
import { storableValue } from '../../model/values/storable';
import { CONVERSIONS } from '../conversions';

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
    const conversion = CONVERSIONS[to.type];
    const json = toJsonValue(from, value);
    const items: unknown[] = to.array && Array.isArray(json) ? json : [json];
    const inputs = items.map((item) => conversion.toInput(item));
    const result = storableValue(to, to.array ? inputs : inputs[0]);
    const kept = to.array ? (result as unknown[]) : [result];
    const isExact =
      from.type === to.type && typeOf(to).truncate && !from.array === !to.array
        ? sameValue(to, value, result)
        : items.every(
            (item, index) => typeof item !== 'string' || conversion.keeps(item, kept[index], from),
          );
    if (!isExact) throw new Error('its value would not stay exactly the same.');
    return result;
  } catch (error) {
    throw new SetupError(
      `A row of "${to.entity.table}" does not fit the new column "${to.name}": ${messageOf(error)} ` +
        `Correct those rows${value === null ? ', or give the column a default,' : ''} and try again.`,
    );
  }
}
