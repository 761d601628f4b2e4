import { execute, visit, type DocumentNode, type ExecutionResult } from 'graphql';
import { LRUCache } from 'lru-cache';
import type { ApiRequest } from '../api-types';
import { compileOperation, type Compiled } from './compile';
import { ERROR_BUDGET, ErrorBudget } from './error-budget';
import { normalizeResult } from './errors';
import type { Operation } from './operation';

const DEFAULT_CAPACITY = 200;
/** Longer texts are mostly data written inline, which does not repeat. */
const MAX_SOURCE_LENGTH = 20_000;
const MAX_VARIANTS = 8;
const CHARACTERS_PER_OPERATION = 2000;

interface Repeated {
  /**
   * The variables of `@skip` and `@include`. Each combination of their values is compiled by
   * itself.
   */
  readonly switches: readonly string[];
  readonly variants: Map<string, Compiled | undefined>;
}

/** Resolves selections: with graphql-js at first, and compiled once an operation has come again. */
export class Executor {
  private readonly seenOnce?: LRUCache<string, true>;
  private readonly repeated?: LRUCache<string, Repeated>;

  constructor(capacity: number | false = DEFAULT_CAPACITY) {
    if (!capacity) return;
    // The two caches are separate, so that one-off documents cannot evict the compiled ones.
    this.seenOnce = boundedCache(capacity * 5);
    this.repeated = boundedCache(capacity);
  }

  async run(
    request: ApiRequest,
    operation: Operation,
    context: object,
    rootValue?: unknown,
  ): Promise<ExecutionResult> {
    const { document, operationName, variables: variableValues, user } = request;
    const budget = new ErrorBudget(request.maxErrors);
    (context as { [ERROR_BUDGET]?: ErrorBudget })[ERROR_BUDGET] = budget;
    const result =
      this.compiledFor(request, operation)?.(operation, rootValue, context, budget) ??
      execute({
        schema: operation.schema,
        document,
        operationName,
        variableValues,
        rootValue,
        contextValue: context,
      });
    return normalizeResult(await result, user, budget);
  }

  private compiledFor(
    { source, document, operationName }: ApiRequest,
    operation: Operation,
  ): Compiled | undefined {
    const { seenOnce, repeated } = this;
    if (!seenOnce || !repeated || !source || source.length > MAX_SOURCE_LENGTH) return undefined;
    const key = operationName ? `${operationName}\0${source}` : source;
    let entry = repeated.get(key);
    if (!entry) {
      if (!seenOnce.delete(key)) return void seenOnce.set(key, true);
      entry = { switches: switchesOf(document), variants: new Map() };
      repeated.set(key, entry);
    }
    const values = entry.switches.map((name) => operation.variableValues[name]);
    // A null condition is an error, which is left to graphql-js to report.
    if (values.includes(null)) return undefined;
    const variant = values.join();
    if (!entry.variants.has(variant) && entry.variants.size < MAX_VARIANTS) {
      entry.variants.set(variant, compileOperation(operation));
    }
    return entry.variants.get(variant);
  }
}

function boundedCache<Value extends object | true>(max: number): LRUCache<string, Value> {
  const maxSize = 2 * MAX_SOURCE_LENGTH + max * CHARACTERS_PER_OPERATION;
  return new LRUCache<string, Value>({ max, maxSize, sizeCalculation: (_, key) => key.length });
}

export function switchesOf(document: DocumentNode): string[] {
  const names = new Set<string>();
  visit(document, {
    Directive({ name, arguments: [condition] = [] }) {
      const isSwitch = name.value === 'skip' || name.value === 'include';
      if (isSwitch && condition && 'name' in condition.value) names.add(condition.value.name.value);
    },
  });
  return [...names];
}
