import type { ValueType } from '../../model/model';
import { sortedJson } from '../../model/values/compare';
import { formatDecimal } from '../../model/values/decimal';
import { fromJsonValue, toJsonValue } from '../../model/values/json-form';
import { parseTimestamp } from '../../model/values/timestamp';
import { Numeral } from './literals';

/** What `literal` takes for a canonical value. */
export function encodeValue(type: ValueType, value: unknown): unknown {
  if (type.array || type.type === 'json') return sortedJson(toJsonValue(type, value));
  switch (type.type) {
    case 'timestamp':
      return timestampText(value as Date);
    case 'float':
      return new Numeral((value as number).toExponential());
    case 'decimal':
      return new Numeral(value as string);
    default:
      return value;
  }
}

export function timestampText(value: Date): string {
  return value.toISOString().slice(0, -1).replace('T', ' ');
}

/** The zero date of older schemas reads as null. */
export function decoderOf(type: ValueType): ((raw: never) => unknown) | undefined {
  if (type.array || type.type === 'json') return (raw: string) => fromJsonValue(type, JSON.parse(raw));
  switch (type.type) {
    case 'boolean':
      return (raw: unknown) => Number(raw) !== 0;
    case 'int':
    case 'float':
      return (raw: unknown) => Number(raw) + 0;
    case 'bigint':
      return BigInt;
    case 'decimal':
      return (raw: string) => formatDecimal(raw, type.scale);
    case 'timestamp':
      return (raw: string) => parseTimestamp(raw.length === 10 ? `${raw} 00:00:00` : raw, true) ?? null;
    case 'date':
      return (raw: string) => (raw.startsWith('0000') ? null : raw.slice(0, 10));
    case 'time':
      return (raw: string) => (raw.includes('.') ? raw.replace(/\.?0*$/, '') : raw);
    case 'bytes':
      return (raw: Buffer) => new Uint8Array(raw);
    case 'uuid':
      return (raw: string) => raw.toLowerCase();
    default:
      return undefined;
  }
}
