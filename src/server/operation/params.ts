import { isRecord } from '../../errors/check-options';
import { isMarked } from '../../text/exact-json';
import type { Limits } from '../limits/limits';
import { inputTooDeep } from '../limits/parse-within-limits';
import { badRequest } from '../refusal';

/** One operation as a client sends it. */
export interface Params {
  readonly query?: string;
  readonly documentId?: string;
  readonly operationName?: string;
  readonly variables?: Record<string, unknown>;
  readonly extensions?: Record<string, unknown>;
}

const IDEMPOTENCY_KEY = /^[\x20-\x7e]{1,255}$/;

export function paramsOf(input: unknown): Params {
  if (!isRecord(input)) {
    throw badRequest('An operation must be a JSON object, such as {"query": "{ __typename }"}.');
  }
  return {
    query: text(input, 'query'),
    documentId: text(input, 'documentId'),
    operationName: text(input, 'operationName'),
    variables: record(input, 'variables'),
    extensions: record(input, 'extensions'),
  };
}

export function idempotencyKeyOf(key: unknown): string | undefined {
  if (key === undefined || (typeof key === 'string' && IDEMPOTENCY_KEY.test(key))) return key;
  throw badRequest(
    'An Idempotency-Key must have 1 to 255 printable ASCII characters. A UUID makes a good one.',
  );
}

/** Checks the nesting of variables, and returns whether `markInexactNumbers` marked any value. */
export function inspectInput(value: unknown, limits: Limits, depth = 0): boolean {
  if (typeof value !== 'object' || value === null) return isMarked(value);
  if (depth > limits.maxInputDepth) throw inputTooDeep(limits);
  let marked = false;
  for (const item of Array.isArray(value) ? value : Object.values(value)) {
    if (inspectInput(item, limits, depth + 1)) marked = true;
  }
  return marked;
}

function text(input: Record<string, unknown>, name: string): string | undefined {
  const value = input[name] ?? undefined;
  if (value === undefined || (typeof value === 'string' && !isMarked(value))) {
    return value || undefined;
  }
  throw badRequest(`"${name}" must be a string.`);
}

function record(input: Record<string, unknown>, name: string): Record<string, unknown> | undefined {
  const value = input[name] ?? undefined;
  if (value === undefined || isRecord(value)) return value;
  throw badRequest(`"${name}" must be a JSON object.`);
}
