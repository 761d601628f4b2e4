import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDate, isUint8Array } from 'node:util/types';
import { hasCode, type ErrorCode } from '../errors/storeweave-error';

/**
 * Renders a value as text that also shows its type. Prototypes are ignored, since they differ
 * between a test runner's sandbox and the outside.
 */
export function show(value: unknown): string {
  if (typeof value === 'bigint') return `${value}n`;
  if (isDate(value)) return `Date(${value.toISOString()})`;
  if (isUint8Array(value)) return `Bytes(${Buffer.from(value).toString('hex')})`;
  if (Array.isArray(value)) return `[${value.map(show).join(', ')}]`;
  if (value === null || typeof value !== 'object') {
    return typeof value === 'string' ? JSON.stringify(value) : String(value);
  }
  const entries = Object.entries(value).map(
    ([key, item]) => `${JSON.stringify(key)}: ${show(item)}`,
  );
  return `{${entries.sort().join(', ')}}`;
}

export function same(actual: unknown, expected: unknown, about = ''): void {
  const found = show(actual);
  const wanted = show(expected);
  if (found !== wanted) assert.fail(`${about}\n  expected ${wanted}\n  received ${found}`);
}

export function sameSet(
  actual: readonly unknown[],
  expected: readonly unknown[],
  about = '',
): void {
  const sorted = (items: readonly unknown[]): unknown[] =>
    items.toSorted((a, b) => (show(a) < show(b) ? -1 : 1));
  same(sorted(actual), sorted(expected), about);
}

export async function failsWith(
  code: ErrorCode,
  work: Promise<unknown>,
  ...mentions: RegExp[]
): Promise<void> {
  await assert.rejects(work, (error) => {
    if (!hasCode(error, code)) throw error;
    for (const mention of mentions) assert.match(error.message, mention);
    return true;
  });
}

/** Repeats a check until it passes, for at most half a minute. */
export async function eventually<T>(check: () => Promise<T>): Promise<T> {
  const deadline = Date.now() + 30_000;
  for (;;) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await sleep(100);
    }
  }
}
