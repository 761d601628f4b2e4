import type { ValueType } from '../../model/model';
import { formatDecimal } from '../../model/values/decimal';
import { fromJsonValue, toJsonValue } from '../../model/values/json-form';

/** A value as the text of a hash field. Null has no field. */
export function toField(type: ValueType, value: unknown): string {
  const json = toJsonValue(type, value);
  return type.array || type.type === 'json' ? JSON.stringify(json) : String(json);
}

/** The JSON form of a field's value. Throws, or gives what is not of the type, for text that another program wrote badly. */
export function fieldJson(type: ValueType, text: string): unknown {
  if (type.array || type.type === 'json' || type.type === 'boolean') return JSON.parse(text);
  if (type.type === 'int' || type.type === 'float') return text.trim() === '' ? NaN : Number(text);
  return text;
}

export function fromField(type: ValueType, text: string): unknown {
  if (type.type !== 'decimal' || type.array) return fromJsonValue(type, fieldJson(type, text));
  const atScale = type.scale ? text.at(-type.scale - 1) === '.' : !text.includes('.');
  return atScale ? text : formatDecimal(text, type.scale);
}
