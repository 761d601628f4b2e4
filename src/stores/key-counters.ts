import { StoreweaveError } from '../errors/storeweave-error';
import { counterOf } from '../model/counters';
import type { EntityModel } from '../model/model';
import { typeOf } from '../model/types/registry';

/**
 * The counter behind a generated integer key. It normally follows the highest stored key, so that
 * it skips rows that other programs wrote. It stops following while `chosen` is ahead of it,
 * because one caller could otherwise exhaust the keys by choosing a very high one.
 */
export interface CounterState {
  /** The last key that was given out or skipped. */
  readonly last: bigint;
  /** No caller under access rules has chosen a key above this. */
  readonly chosen: bigint;
}

/** A change to a counter. An empty step only reads its state. */
export interface CounterStep {
  /** Moves the counter to at least this key. */
  readonly floor?: bigint;
  /** A caller under access rules is about to write keys up to this one. */
  readonly chosen?: bigint;
  /** Draws this many keys. */
  readonly count?: number;
  /** Replaces the counter's state, which may move it back. */
  readonly reset?: CounterState;
}

export interface CounterResult extends CounterState {
  /** The keys that were drawn. Any that are not above `chosen` may already be in use. */
  readonly keys: bigint[];
}

export const LARGEST_KEY = { bigint: 2n ** 63n - 1n };

export function largestKeyOf(entity: EntityModel): bigint {
  const column = counterOf(entity);
  const generation = column && typeOf(column).generation;
  return generation?.kind === 'counter' ? generation.largest : LARGEST_KEY.bigint;
}

export function highestOf(...keys: bigint[]): bigint {
  return keys.reduce((left, right) => (left > right ? left : right));
}

/** The state after a step, where `stored` is the highest key in the table. */
export function stateAfter(state: CounterState, step: CounterStep, stored: bigint): CounterState {
  if (step.reset) return step.reset;
  const followed = state.chosen > state.last ? 0n : stored;
  return {
    last: highestOf(state.last, followed, step.floor ?? 0n) + BigInt(step.count ?? 0),
    chosen: highestOf(state.chosen, step.chosen ?? 0n),
  };
}

/**
 * Adds the keys that a counter passed on its way to `last`. Throws if the column cannot hold them.
 */
export function withKeys(
  entity: EntityModel,
  { last, chosen }: CounterState,
  count = 0,
): CounterResult {
  const largest = largestKeyOf(entity);
  if (last > largest) {
    if (count > 0) throw keysSpent(entity);
    return { last: largest, chosen, keys: [] };
  }
  return {
    last,
    chosen,
    keys: Array.from({ length: count }, (_, index) => last - BigInt(count - 1 - index)),
  };
}

export function keysSpent(entity: EntityModel, cause?: unknown): StoreweaveError {
  const column = counterOf(entity);
  const widen = largestKeyOf(entity) < LARGEST_KEY.bigint ? ', or make the key a bigint' : '';
  return new StoreweaveError(
    'LIMIT_EXCEEDED',
    `${entity.name} has run out of keys. Run "storeweave reset-keys ${entity.name}" to go on from unused ones${widen}.`,
    { entity: entity.name, field: column?.property, cause },
  );
}
