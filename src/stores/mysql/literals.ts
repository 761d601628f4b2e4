import type { TableName } from '../structure';

/**
 * A number that goes into a statement as it is written. The server would compare quoted digits as a
 * float.
 */
export class Numeral {
  constructor(readonly digits: string) {
    if (!/^-?\d+(\.\d+)?(e[+-]?\d+)?$/.test(digits)) throw new Error('A number was expected.');
  }
}

const PLACEHOLDER = /`[^`]*`|'[^']*'|\?/g;
const SPECIAL = /['\\]/g;

export function quote(name: string): string {
  return `\`${name.replaceAll('`', '``')}\``;
}

export function quoteAll(names: readonly string[]): string {
  return names.map(quote).join(', ');
}

export function qualified({ name, schema }: TableName): string {
  return schema === undefined ? quote(name) : `${quote(schema)}.${quote(name)}`;
}

/** Quotes are escaped by doubling, which unlike a backslash is safe in every SQL mode. */
export function literal(value: unknown): string {
  if (typeof value === 'string') return `'${value.replace(SPECIAL, '$&$&')}'`;
  if (value === null) return 'NULL';
  if (value instanceof Numeral) return value.digits;
  if (typeof value === 'bigint' || typeof value === 'boolean' || Number.isFinite(value)) {
    return `${value as number}`;
  }
  if (!ArrayBuffer.isView(value)) throw new Error('The value has no form in SQL.');
  return `X'${Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('hex')}'`;
}

/**
 * Fills in the placeholders on the client, which lets many statements share a round trip and keeps
 * decimals exact.
 */
export function withValues(text: string, values: readonly unknown[] = []): string {
  if (values.length === 0) return text;
  let next = 0;
  return text.replace(PLACEHOLDER, (found) => (found === '?' ? literal(values[next++]) : found));
}
