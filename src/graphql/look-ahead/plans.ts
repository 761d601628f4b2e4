import type { DocumentNode, OperationDefinitionNode } from 'graphql';
import { switchesOf } from '../execution/executor';
import type { Operation } from '../execution/operation';
import { planOf, type Plan } from './plan';
import { rendererOf, type Render } from './render';

const MAX_VARIANTS = 8;

export interface ReadyPlan extends Pick<Plan, 'roots'> {
  /**
   * Present when the response can be built without the GraphQL executor. It takes a row whose
   * `related` holds the rows of each root.
   */
  readonly render?: Render;
}

interface CacheEntry {
  readonly switches: readonly string[];
  readonly variants: Map<string, ReadyPlan>;
  /** Plans are cached only for an operation that has been seen before. */
  isRepeated: boolean;
}

/**
 * Caches an operation's plans, one for each combination of its `@skip` and `@include` variables,
 * for as long as its document lives.
 */
export class Plans {
  private readonly cached = new WeakMap<OperationDefinitionNode, CacheEntry>();

  constructor(private readonly compiles: boolean) {}

  of(document: DocumentNode, operation: Operation): ReadyPlan | undefined {
    let cached = this.cached.get(operation.operation);
    if (!cached) {
      const switches = operation.operation.variableDefinitions?.length ? switchesOf(document) : [];
      cached = { switches, variants: new Map(), isRepeated: false };
      this.cached.set(operation.operation, cached);
    }
    const values = cached.switches.map((name) => operation.variableValues[name]);
    // A null condition is an error, which is left for graphql-js to report.
    if (values.includes(null)) return undefined;
    const variant = values.join();
    let ready = cached.variants.get(variant);
    if (!ready) {
      const { roots, members } = planOf(operation);
      const isKept = cached.isRepeated && cached.variants.size < MAX_VARIANTS;
      const scope = { fragments: operation.fragments, compiles: this.compiles && isKept };
      ready = { roots, render: members && rendererOf(scope, members) };
      if (isKept) cached.variants.set(variant, ready);
      cached.isRepeated = true;
    }
    return ready.roots.length > 0 ? ready : undefined;
  }
}
