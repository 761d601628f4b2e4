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

interface Known {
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
  private readonly known = new WeakMap<OperationDefinitionNode, Known>();

  constructor(private readonly compiles: boolean) {}

  of(document: DocumentNode, operation: Operation): ReadyPlan | undefined {
    let known = this.known.get(operation.operation);
    if (!known) {
      const switches = operation.operation.variableDefinitions?.length ? switchesOf(document) : [];
      known = { switches, variants: new Map(), isRepeated: false };
      this.known.set(operation.operation, known);
    }
    const values = known.switches.map((name) => operation.variableValues[name]);
    // A null condition is an error, which is left for graphql-js to report.
    if (values.includes(null)) return undefined;
    const variant = values.join();
    let ready = known.variants.get(variant);
    if (!ready) {
      const { roots, members } = planOf(operation);
      const isKept = known.isRepeated && known.variants.size < MAX_VARIANTS;
      const scope = { fragments: operation.fragments, compiles: this.compiles && isKept };
      ready = { roots, render: members && rendererOf(scope, members) };
      if (isKept) known.variants.set(variant, ready);
      known.isRepeated = true;
    }
    return ready.roots.length > 0 ? ready : undefined;
  }
}
