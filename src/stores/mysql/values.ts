import type { ValueType } from '../../model/model';
import { sortedJson } from '../../model/values/compare';
import { fromJsonValue, toJsonValue } from '../../model/values/json-form';
import { MYSQL_TYPES } from './column-types';

/** Turns a canonical value into what `literal` takes. */
export function encoderOf(type: ValueType): (value: unknown) => unknown {
  if (type.array) return (value) => sortedJson(toJsonValue(type, value));
  return MYSQL_TYPES[type.type].encode as (value: unknown) => unknown;
}

export function encodeValue(type: ValueType, value: unknown): unknown {
  return encoderOf(type)(value);
}

export function decoderOf(type: ValueType): ((raw: never) => unknown) | undefined {
  return type.array
    ? (raw: string) => fromJsonValue(type, JSON.parse(raw))
    : MYSQL_TYPES[type.type].decoder(type);
}
