import type { ArrayOperator, OperatorFilter, TextOperator } from '../filter';
import type { ReadAbilities } from '../reader';

/**
 * The operators that every `Store` has been written to expect. Never add to this list: a store
 * outside this package would take the new operator for one that it knows, and return wrong rows.
 */
const KNOWN_TO_EVERY_STORE: ReadonlySet<TextOperator | ArrayOperator> = new Set([
  'equals',
  'contains',
  'startsWith',
  'endsWith',
  'has',
] as const);

export function operatorOf(filter: OperatorFilter): TextOperator | ArrayOperator {
  return filter.kind === 'text' ? filter.operator : filter.kind;
}

/** Whether a store may be sent this condition. The planner tests any other in memory. */
export function storeSupports(store: ReadAbilities, filter: OperatorFilter): boolean {
  return store.supportsOperator?.(filter) ?? KNOWN_TO_EVERY_STORE.has(operatorOf(filter));
}
