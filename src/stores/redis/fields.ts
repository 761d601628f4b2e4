import type { ValueType } from '../../model/model';
import { typeOf } from '../../model/types/registry';
import { fromJsonValue, toJsonValue } from '../../model/values/json-form';
import { REDIS_TYPES } from './column-types';

/** A value as the text of a hash field. Null has no field. */
export function toField(type: ValueType, value: unknown): string {
  return type.array ? JSON.stringify(toJsonValue(type, value)) : typeOf(type).toText(value);
}

/** The JSON form of a field. For text that another program wrote badly, it throws or returns another type. */
export function fieldJson(type: ValueType, text: string): unknown {
  return type.array ? JSON.parse(text) : REDIS_TYPES[type.type].parse(text);
}

export function fromField(type: ValueType, text: string): unknown {
  return type.array ? fromJsonValue(type, JSON.parse(text)) : REDIS_TYPES[type.type].decode(text, type);
}
