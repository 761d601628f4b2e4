import type { ValueType } from '../../model/model';
import { fromJsonValue, toJsonValue } from '../../model/values/json-form';
import { REDIS_TYPES } from './column-types';

/** Encodes a value as the text of a hash field. Null is stored by omitting the field. */
export function toField(type: ValueType, value: unknown): string {
  return type.array
    ? JSON.stringify(toJsonValue(type, value))
    : REDIS_TYPES[type.type].encode(value as never);
}

/**
 * Returns the JSON form of a field. It may throw, or return another type, for malformed text that
 * another program wrote.
 */
export function fieldJson(type: ValueType, text: string): unknown {
  return type.array ? JSON.parse(text) : REDIS_TYPES[type.type].parse(text);
}

export function fromField(type: ValueType, text: string): unknown {
  return type.array
    ? fromJsonValue(type, JSON.parse(text))
    : REDIS_TYPES[type.type].decode(text, type);
}
